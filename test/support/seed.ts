import fc from 'fast-check';

// Every property runs from one seed, so a failure repeats. MCDATA_SEED explores others.
fc.configureGlobal({ seed: Number(process.env.MCDATA_SEED ?? 24282) });
