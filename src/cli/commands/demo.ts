import { Option } from 'commander';
import type { RegisterCommands } from '../context.js';
import type { DemoFlags } from '../demo/run-demo.js';
import { decimal, integer } from '../option-values.js';

export const registerDemo: RegisterCommands = (program, context) => {
  program
    .command('demo')
    .description('run the service and its panel on a simulated network, and roll a firmware out')
    .addOption(
      new Option('--port <number>', 'of the panel; 0 takes a free one (default: 8080, or else a free one)')
        .argParser(integer(0, 65_535))
        .env('PORT'),
    )
    .option('--speed <factor>', 'how much faster than real time, up to 2000', decimal(1, 2000), 25)
    .option('--once', 'exit after the rollout, with status 0 unless no node was updated')
    .addOption(new Option('--idle', 'start no rollout').conflicts('once'))
    .option('--write-firmware <file>', 'write a newer firmware that the nodes accept, to try the upload')
    .addHelpText('after', '\nExample:\n  meshdfu demo --port 3000 --speed 100')
    .action(async (flags: DemoFlags) => {
      // The panel shows a job's warnings, and JSON lines would spoil the demo's own text.
      if (program.getOptionValueSource('loglevel') === 'default') program.setOptionValue('loglevel', 'error');
      const { runDemo } = await import('../demo/run-demo.js');
      await runDemo(context, flags);
    });
};
