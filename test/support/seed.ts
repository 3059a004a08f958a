import fc from 'fast-check';

// Property tests are repeatable by default; set SEED to explore other cases.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 20_260_101) });
