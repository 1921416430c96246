// The kernel's word that a file may have changed. It only saves time: polling finds whatever this misses.
import fs from 'node:fs';
import { dirname } from 'node:path';

/** @internal */
export class FolderWatch {
  readonly #onChange: () => void;
  #watchers: fs.FSWatcher[] = [];

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** Those in which a file, or the link to it, can be replaced. */
  static async foldersOf(paths: Iterable<string>): Promise<Set<string>> {
    const folders = new Set<string>();
    for (const path of paths) {
      folders.add(dirname(path)).add(dirname(await fs.promises.realpath(path).catch(() => path)));
    }
    return folders;
  }

  /** Starts afresh, since a watch stays with a folder that has been moved away. */
  watch(folders: Iterable<string>): void {
    this.close();
    for (const folder of folders) {
      try {
        this.#watchers.push(fs.watch(folder, { persistent: false }, this.#onChange).on('error', this.#onChange));
      } catch {
        // The folder is missing, or the user has no watches left.
      }
    }
  }

  close(): void {
    for (const watcher of this.#watchers.splice(0)) watcher.close();
  }
}
