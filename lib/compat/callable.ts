// Node's older classes can be called without `new`, and as `Class.call(this, ...)` by subclasses older than ES2015.

export const kInit = Symbol('init');

interface Initializable<Args extends unknown[]> {
  [kInit](...args: Args): void;
}

/** The constructor of a class that does all of its set-up in `[kInit]`, its base's included. */
export function callable<Args extends unknown[], Instance extends Initializable<Args>>(
  name: string,
  { prototype }: { prototype: Instance },
): { new (...args: Args): Instance; (...args: Args): Instance } {
  function constructor(this: unknown, ...args: Args): Instance {
    const self = (this instanceof constructor ? this : Object.create(prototype)) as Instance;
    self[kInit](...args);
    return self;
  }
  constructor.prototype = prototype;
  Object.defineProperty(constructor, 'name', { value: name });
  Object.defineProperty(prototype, 'constructor', { value: constructor, writable: true, configurable: true });
  Object.setPrototypeOf(constructor, (Object.getPrototypeOf(prototype) as object).constructor);
  return constructor as ReturnType<typeof callable<Args, Instance>>;
}
