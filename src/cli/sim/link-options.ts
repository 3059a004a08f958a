import type { Command } from 'commander';
import { integer } from '../option-values.js';

/** The flags that choose where a simulated device is served; `serveLinks` reads them. */
export function addLinkOptions(command: Command): Command {
  return command
    .option('--udp [address]', 'on UDP; port 0 takes a free one (the default link: 127.0.0.1:1337)')
    .option('--pty [link]', 'on a pseudo-terminal, with a symbolic link to it if a path is given')
    .option('--baud <rate>', 'limit the pseudo-terminal to this speed', integer(300, 10_000_000))
    .option('--ble [name]', 'on Bluetooth; set MESHDFU_VIRTUAL_HCI to a socket path to need no radio')
    .option('--bhd [link]', 'on virtual Bluetooth, behind a pseudo-terminal that is an HCI controller')
    .option('--oic', 'inside CoAP on every link, for the oic_ connection types')
    .option('--raw', "with Zephyr's raw serial mode on the pseudo-terminal");
}
