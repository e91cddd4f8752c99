// What `openSqlite` does on every driver. It needs no test runner, so that it also runs in Bun, Deno and workerd.
import { openSqlite } from 'xrpc-router/sqlite';

function errorOf(work) {
  try {
    work();
    return 'no error';
  } catch (error) {
    return `${error.name}: ${error.message}`;
  }
}

const echo = (sql, value) => sql.get('SELECT ? AS value', value).value;
const bytesOf = (value) => [value.constructor.name, ...value];
const insert = (sql, n) => sql.run('INSERT INTO t VALUES (?)', n);
const stored = (sql) => sql.all('SELECT n FROM t ORDER BY n').map(({ n }) => n);
const insertAndFail = (sql, n) => () => {
  insert(sql, n);
  throw new Error('failed');
};
const NOT_SYNCHRONOUS =
  'TypeError: transaction takes a synchronous function: await what it needs before you call it';

/** Each has a name, a function of the connection and its handle, and that function's result. The table `t` is empty. */
export const cases = [
  [
    'lone values',
    (sql) => ['a', 1.5, 2 ** 53 - 1, null, true, false, 7n].map((value) => echo(sql, value)),
    ['a', 1.5, 2 ** 53 - 1, null, 1, 0, 7],
  ],
  [
    'lone bytes',
    (sql) =>
      [Uint8Array.of(9, 1, 2).subarray(1), Uint8Array.of(3).buffer, new Uint8Array()].map((value) =>
        bytesOf(echo(sql, value)),
      ),
    [['Uint8Array', 1, 2], ['Uint8Array', 3], ['Uint8Array']],
  ],
  [
    'a lone null or blob in run',
    (sql) => (
      insert(sql, null),
      insert(sql, Uint8Array.of(1)),
      sql.all('SELECT typeof(n) AS type FROM t ORDER BY n')
    ),
    [{ type: 'null' }, { type: 'blob' }],
  ],
  [
    'values that are refused',
    (sql) =>
      [undefined, {}, [1], new Date(), 2n ** 60n].map((value) =>
        errorOf(() => echo(sql, value))
          .split(' ', 4)
          .join(' '),
      ),
    [...Array(4).fill('TypeError: SQL parameter 1'), 'RangeError: SQL parameter 1'],
  ],
  [
    'a row is a plain object of its columns',
    (sql) => {
      const row = sql.get('SELECT 1 AS a');
      return [Object.keys(row), typeof row.a, Object.getPrototypeOf(row) === Object.prototype];
    },
    [['a'], 'number', true],
  ],
  [
    'no rows',
    (sql) => [
      sql.get('SELECT n FROM t') === undefined,
      sql.all('INSERT INTO t VALUES (1)'),
      sql.get('INSERT INTO t VALUES (2)') === undefined,
      stored(sql),
    ],
    [true, [], true, [1, 2]],
  ],
  [
    'statements with rows that are not read hold no lock',
    (sql) => {
      sql.transaction(() => sql.run('INSERT INTO t VALUES (1), (2) RETURNING n'));
      const first = sql.transaction(() => sql.get('INSERT INTO t VALUES (3), (4) RETURNING n'));
      sql.run('SELECT n FROM t');
      sql.exec('CREATE TABLE other (n); DROP TABLE other');
      return [first, stored(sql)];
    },
    [{ n: 3 }, [1, 2, 3, 4]],
  ],
  [
    'a missing or extra value',
    (sql) => (
      sql.all('SELECT ?, ?', 1, 2),
      [[1], [1, 2, 3]].map((values) => errorOf(() => sql.all('SELECT ?, ?', ...values)))
    ),
    [1, 3].map((count) => `TypeError: expected 2 values, one for each ?, but got ${count}: SELECT ?, ?`),
  ],
  [
    '? and ; in quotes and comments',
    (sql) => sql.get(`SELECT 'it''s; ?' AS "a?", /* ?; x */ ? AS b -- ?; x\n;`, 1),
    { 'a?': "it's; ?", b: 1 },
  ],
  [
    'a second statement',
    (sql) => errorOf(() => sql.run('SELECT 1; SELECT 2')),
    'TypeError: run, get and all take one statement: use exec for SELECT 1; SELECT 2',
  ],
  [
    'a failed transaction',
    (sql) => [errorOf(() => sql.transaction(insertAndFail(sql, 1))), stored(sql)],
    ['Error: failed', []],
  ],
  [
    'a failed inner transaction, on another connection to the handle',
    (sql, db) => {
      const inner = openSqlite(db);
      sql.transaction(() => {
        insert(sql, 1);
        errorOf(() =>
          inner.transaction(() => (inner.transaction(() => insert(sql, 2)), insertAndFail(sql, 3)())),
        );
        inner.transaction(() => insert(sql, 4));
      });
      return stored(sql);
    },
    [1, 4],
  ],
  [
    'a failed outer transaction',
    (sql) => (
      errorOf(() => sql.transaction(() => (sql.transaction(() => insert(sql, 1)), insertAndFail(sql, 2)()))),
      stored(sql)
    ),
    [],
  ],
  [
    'an async function, or a promise',
    async (sql) => {
      const errors = [
        errorOf(() => sql.transaction(async () => (insert(sql, 1), await Promise.resolve(), insert(sql, 2)))),
        errorOf(() => sql.transaction(() => (insert(sql, 3), Promise.reject(new Error('late'))))),
      ];
      await new Promise((resolve) => setTimeout(resolve));
      return [errors, stored(sql)];
    },
    [[NOT_SYNCHRONOUS, NOT_SYNCHRONOUS], []],
  ],
];

export const expected = Object.fromEntries(cases.map(([name, , result]) => [name, result]));

export async function runCases(db) {
  const sql = openSqlite(db);
  sql.exec('CREATE TABLE t (n)');
  const results = {};
  for (const [name, run] of cases) {
    sql.run('DELETE FROM t');
    results[name] = await (async () => run(sql, db))().catch(String);
  }
  return results;
}
