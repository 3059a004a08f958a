import { type Command, Option } from 'commander';
import type { RegisterCommands } from '../context.js';
import { integer } from '../option-values.js';
import { addAccessOptions } from '../remote/options.js';

const actions = (): Promise<typeof import('../remote/run-jobs.js')> => import('../remote/run-jobs.js');

const example = (line: string): string =>
  `\nExample:\n  meshdfu jobs ${line} --server https://gateway.example:8080`;

export const registerJobs: RegisterCommands = (program, context) => {
  const jobs = program
    .command('jobs')
    .description("list, follow or steer a service's jobs")
    .addHelpText('after', example('follow 3'));
  const add = (name: string, description: string, rest = ''): Command =>
    addAccessOptions(
      jobs
        .command(name, { isDefault: name === 'list' })
        .addOption(new Option('--server <url>', 'the service').env('MESHDFU_SERVER')),
    )
      .description(description)
      .addHelpText('after', example(name + rest));
  const addForOne = (name: string, description: string): Command =>
    add(name, description, ' 3').argument('<job>', 'its number', integer(1, 2 ** 31 - 1));

  add('list', 'the latest jobs; the default')
    .option('--state <states>', 'only these, such as running,paused')
    .option('--limit <count>', 'how many', integer(1, 1000), 20)
    .action(async (flags) => (await actions()).listJobs(context, flags));
  addForOne('show', "a job and each node's verdict").action(async (id, flags) =>
    (await actions()).showJob(context, id, flags),
  );
  addForOne('follow', 'show its progress, and exit as "push" does when it ends').action(async (id, flags) =>
    (await actions()).followToEnd(context, id, flags),
  );
  for (const [name, description] of [
    ['pause', 'suspend a rollout, or hold a job that is queued'],
    ['resume', 'go on with a paused job'],
    ['cancel', 'end a job; nodes drop what they have received'],
    ['approve', 'let a rollout go on after its canary'],
    ['apply', 'install the image on the nodes of a staged rollout'],
    ['retry', 'make a new job for the nodes that still need the firmware'],
  ] as const) {
    addForOne(name, description).action(async (id, flags) =>
      (await actions()).steerJob(context, id, name, flags),
    );
  }
};
