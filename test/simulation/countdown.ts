/** Makes a fault strike in the middle of some work. After `set(3, fault)`, the third `tick()` gives `fault`. */
export function countdown() {
  let [left, fault] = [0, undefined];
  return {
    set: (ticks, next) => void ([left, fault] = [ticks, next]),
    tick: () => (--left === 0 ? fault : undefined),
  };
}
