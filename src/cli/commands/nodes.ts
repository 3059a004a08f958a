import type { RegisterCommands } from '../context.js';
import { addSelectors, type SelectionFlags, selectByFlags } from '../selection-options.js';

export const registerNodes: RegisterCommands = (program, context) => {
  const command = program
    .command('nodes')
    .description('list the updatable nodes in a network export or a CSV')
    .argument('<file>', "the nRF Mesh app's network export, or a CSV of nodes");
  addSelectors(command)
    .addHelpText('after', '\nExample:\n  meshdfu nodes office.json --match "Hall*" --exclude 0x0012')
    .action(async (file: string, flags: SelectionFlags) => {
      const { readNetwork } = await import('../../mesh/network/read.js');
      const { reportNetwork } = await import('../../mesh/network/report.js');
      const { renderNetwork } = await import('./nodes-text.js');
      const whole = await readNetwork(file);
      const selects = Object.keys(flags).length > 0;
      const { network, nodes } = selects
        ? await selectByFlags(whole, flags)
        : { network: whole, nodes: whole.nodes };
      const report = reportNetwork(network, nodes);
      context.output.result(report, renderNetwork(report, whole.nodes.length));
    });
};
