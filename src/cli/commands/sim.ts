import type { RegisterCommands } from '../context.js';
import { decimal, integer } from '../option-values.js';
import type { SimFlags } from '../sim/run-sim.js';

const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];

const examples = `
Example:
  meshdfu sim --nodes 3 --die 0x0012@50 --write-firmware sample.zip
  meshdfu push sample.zip -c udp:127.0.0.1:1337 --to 0x0010-0x0012`;

export const registerSim: RegisterCommands = (program, context) => {
  program
    .command('sim')
    .description('serve a simulated distributor and its nodes, until Ctrl-C')
    .option('--udp [address]', 'on UDP; port 0 takes a free one (the default link: 127.0.0.1:1337)')
    .option('--pty [link]', 'on a pseudo-terminal, with a symbolic link to it if a path is given')
    .option('--baud <rate>', 'limit the pseudo-terminal to this speed', integer(300, 10_000_000))
    .option('--ble [name]', 'on Bluetooth; set MESHDFU_VIRTUAL_HCI to a socket path to need no radio')
    .option('--nodes <count>', 'nodes, from 0x0010 up, all subscribed to 0xc000', integer(0, 10_000), 4)
    .option('--running <version>', 'the version that the nodes start with', '0.9.0')
    .option('--speed <factor>', 'how much faster than real time', decimal(0.01, 1_000_000), 100)
    .option('--loss <chance>', 'of missing one advertising event', decimal(0, 1), 0)
    .option('--seed <number>', 'for loss, and for faults without a percentage', integer(0, 2 ** 32 - 1), 1)
    .option('--die <node[@percent]>', 'this node loses power during a transfer; repeatable', collect)
    .option('--reboot <node[@percent]>', 'this node restarts during a transfer; repeatable', collect)
    .option('--tuned', 'a distributor with the tuned build settings')
    .option('--write-network <file>', 'write a network export that describes the nodes')
    .option('--write-firmware <file>', 'write a 32 KiB firmware archive that they accept')
    .addHelpText('after', examples)
    .action(async (flags: SimFlags) => {
      const { runSim } = await import('../sim/run-sim.js');
      await runSim(context, flags);
    });
};
