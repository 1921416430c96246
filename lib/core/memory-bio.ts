import { addon } from './addon';
import { checkData, checkInteger, MAX_INT32 } from './arguments';
import type { Contents } from './credentials';
import { Handle } from './handle';

const native = addon.memoryBio;

/** A queue of bytes that a connection can read from or write to. */
export class MemoryBio extends Handle {
  /** @c BIO_new, BIO_s_mem */
  constructor() {
    super();
    native.create(this);
  }

  /** @c BIO_write */
  write(data: Contents): void {
    native.write(this, checkData(data, 'data'));
  }

  /**
   * Takes all that is pending, or at most `size` bytes. The result may be empty.
   * @c BIO_read
   */
  read(size: number = MAX_INT32): Buffer {
    return native.read(this, checkInteger(size, 'size'));
  }

  /** @c BIO_ctrl_pending */
  get pending(): number {
    return native.pending(this);
  }

  /**
   * From now on, a connection that finds the queue empty sees the end of its transport instead of waiting.
   * @c BIO_set_mem_eof_return
   */
  end(): void {
    native.end(this);
  }
}
