import { formatAddress } from '../../../../shell/protocol.js';
import type { DistributorBuild } from '../build.js';
import type { DistributionServer } from '../distribution-server.js';
import type { Answer, Request } from '../messages.js';
import type { Slot } from '../update-client.js';
import type { ShellCommand } from './interpreter.js';

/** What the shell's commands work on. All but the slots is lost on a reboot. */
export interface MeshStack {
  readonly build: DistributorBuild;
  readonly address: number;
  readonly slots: Slot[];
  readonly server: DistributionServer;
  readonly target: { address: number; appKeyIndex: number; shellInitialized: boolean };
  /** Sends with the target's key. Returns 0, or an errno. */
  send(destination: number, request: Request): number;
  /** `settle` gets the answer, or an errno. */
  query<Type extends Answer['type']>(
    destination: number,
    request: Request,
    expected: Type,
    settle: (answer: Extract<Answer, { type: Type }> | number) => void,
  ): void;
  clearReplayList(): void;
  confirmImage(): void;
  crash(): void;
}

export const instanceCommands = (address: number, element: number): ShellCommand => ({
  help: 'Instance commands',
  subcommands: {
    'get-all': {
      run: ({ print }) => {
        print(
          `Client model instance found at addr ${formatAddress(address + element)}. Element index: ${element}`,
        );
        return 0;
      },
    },
  },
});
