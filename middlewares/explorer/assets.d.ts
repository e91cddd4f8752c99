// scripts/build.mjs makes this module from the files in client/.
export const script: string;
export const style: string;
