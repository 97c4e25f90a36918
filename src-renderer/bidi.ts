const DIRECTION_CONTROLS = /[\u202a-\u202e\u2066-\u2069]/g;

/** Someone else's words, made safe inside one of our sentences: they cannot reorder the words around them. */
export function isolate(text: string): string {
  return `\u2068${text.replace(DIRECTION_CONTROLS, '')}\u2069`;
}

/** A direction override can make "photo[U+202E]gpj.exe" read as "photoexe.jpg", so it is made visible. */
export function revealControls(fileName: string): string {
  return fileName.replace(DIRECTION_CONTROLS, '\ufffd');
}
