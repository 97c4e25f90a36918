// Loaded into a `mcdata` process, it notes when a message comes in, is committed and goes on.
import { appendFileSync } from 'node:fs';
import { Socket } from 'node:net';
import Sqlite from 'better-sqlite3';
import { now } from '../support/events.ts';

const { STEPS_FILE, STEPS_TEXT } = process.env;
const who = process.argv.includes('serve') ? 'server' : /(\w+)\.json/.exec(process.argv.join(' '))[1];
const notes = [];
const note = (step) => notes.push(JSON.stringify({ at: now(), who, step }));
const carriesText = (data) => data?.includes(STEPS_TEXT);

function wrap(prototype, method, around) {
  const real = prototype[method];
  prototype[method] = function (...args) {
    return around(() => real.apply(this, args), args[0], this);
  };
}

for (const [method, step] of Object.entries({ push: 'in', write: 'out' })) {
  wrap(Socket.prototype, method, (proceed, data) => {
    if (carriesText(data)) note(step);
    return proceed();
  });
}
wrap(Object.getPrototypeOf(new Sqlite().prepare('SELECT 1')), 'run', (proceed, _, { source }) => {
  if (source !== 'COMMIT') return proceed();
  note('commit');
  const result = proceed();
  note('committed');
  return result;
});

process.on('exit', () => appendFileSync(STEPS_FILE, `${notes.join('\n')}\n`));
