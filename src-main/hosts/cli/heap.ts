import { setFlagsFromString } from 'node:v8';

/**
 * A file passes through many short-lived buffers. Node 24's V8 leaves them to a full collection, which then takes
 * a third of a transfer's processor time. With this, its young collector frees them every 16 MB or so.
 * Call it once the program is loaded: a changed flag makes V8 refuse cached code.
 */
export function collectBuffersEarly(): void {
  if (process.versions.v8.startsWith('13.')) setFlagsFromString('--scavenger-max-new-space-capacity-mb=4');
}
