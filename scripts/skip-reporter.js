import { existsSync } from 'node:fs';

/** What CI cannot be given: Electron's binary is a download, and the reference files are not ours to ship. */
function mayBeSkippedInCi(title) {
  if (title.includes("needs Electron's binary")) return true;
  return title.includes('needs MCDATA_REFERENCE_DIR') && !existsSync(process.env.MCDATA_REFERENCE_DIR ?? '');
}

/** The title of the outermost suite that is skipped whole, or else of the test itself. */
function skippedAs(test) {
  let skipped = test;
  while (skipped.parent.type === 'suite' && skipped.parent.options.mode === 'skip') skipped = skipped.parent;
  return skipped.fullName;
}

/** A Vitest reporter that names and counts what was skipped, and in CI fails the run for it. */
export default class SkipReporter {
  onTestRunEnd(modules) {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    const inState = (state) => tests.filter((test) => test.result().state === state);
    const suites = [...new Set(inState('skipped').map(skippedAs))];
    const forbidden = process.env.CI ? suites.filter((title) => !mayBeSkippedInCi(title)) : [];

    if (suites.length > 0) console.log(`Suites skipped: ${suites.length}`);
    for (const title of suites)
      console.log(`  ${title}${forbidden.includes(title) ? ': not allowed in CI' : ''}`);
    if (forbidden.length > 0) process.exitCode = 1;
    const counts = ['passed', 'failed', 'skipped'].map((state) => `${inState(state).length} ${state}`);
    console.log(counts.join(', '));
  }
}
