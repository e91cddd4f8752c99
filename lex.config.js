import { defineLexiconConfig } from '@atcute/lex-cli';

export default defineLexiconConfig({
  generate: {
    files: ['lexicons/**/*.json'],
    outdir: 'lexicons/generated/',
    imports: ['@atcute/atproto'],
    modules: { importSuffix: '.ts' },
    clean: true,
  },
});
