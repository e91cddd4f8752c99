import { describe, test } from 'vitest';

import { checkWhatIsOwed } from './owed.ts';
import { rows } from './rows.ts';

for (const row of rows) {
  describe.concurrent(`${row.name} on ${row.runtime}:`, () => {
    for (const [name, fault] of Object.entries(row.faults)) {
      test(name, async (context) => {
        const reason = row.doesNotApply?.[name];
        context.skip(reason !== undefined, reason);
        const looksQuiet = row.looksQuiet?.[name];
        if (looksQuiet) await context.annotate(`Health is not checked during the fault: ${looksQuiet}`);
        await checkWhatIsOwed(await row.setUp(context, fault), fault, { expect: context.expect, looksQuiet });
      });
    }
  });
}
