export * as ComExampleBadgeSet from "./types/com/example/badge/set.ts";
export * as ComExampleCountdown from "./types/com/example/countdown.ts";
export * as ComExampleCreateNote from "./types/com/example/createNote.ts";
export * as ComExampleGreet from "./types/com/example/greet.ts";
