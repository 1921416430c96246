/** Shows a line that the next one replaces, on a terminal only. With no text, clears it. */
export function progress(text = '') {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
}
