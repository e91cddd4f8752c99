// Each call of a handler adds one row to the table, so that a repeat shows as plainly as a loss. A row is a subject
// and what happened to it, such as "ann/post3 put#41". No two events give the same row.
import { POSTS } from './history.ts';

const nameOf = (did) => /^did:web:(\w+)/.exec(did)[1];

export const recordRow = (did, rkey, action, number) => `${nameOf(did)}/${rkey} ${action}#${number}`;
export const accountRow = (did, status = 'active') => `${nameOf(did)} ${status}`;
export const commitRow = (did, number) => `${nameOf(did)} commit#${number}`;
export const subjectOf = (row) => row.split(' ')[0];

/** The rows that an event should add. */
export function rowsOf({ kind, did, number, status, ops }, { consumer, wantsAccounts }) {
  if (kind !== 'commit') return kind === 'account' && wantsAccounts ? [accountRow(did, status)] : [];
  const postOps = ops.filter(({ collection }) => collection === POSTS);
  if (consumer === 'follow') return postOps.length > 0 ? [commitRow(did, number)] : [];
  return postOps
    .filter(({ action, isValid }) => isValid || action === 'update')
    .map(({ action, rkey, isValid }) =>
      recordRow(did, rkey, action === 'delete' || !isValid ? 'delete' : 'put', number),
    );
}
