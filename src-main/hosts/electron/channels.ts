/** What the preload script and the main process agree on. The preload is bundled, so this imports nothing. */
export const Channel = { call: 'mcdata:call', attach: 'mcdata:attach', event: 'mcdata:event' } as const;

export const PAGE_SCHEME = 'mcdata';
export const PAGE_URL = `${PAGE_SCHEME}://app/`;

/** What is pasted has no path, and crosses to the main process in one message. */
export const LARGEST_PASTE_BYTES = 100 * 1024 * 1024;
