import { setup } from 'xstate';
import type { Goal } from './direct-update.js';
import { provided } from './provided.js';

export type GroupEnd = 'installed' | 'rolled-back';

const groupUpdate = setup({
  types: {} as { output: GroupEnd },
  actors: {
    /** Reads every member and gets approval, changing nothing. Rejects when the update must not start. */
    vet: provided(),
    /** Takes all members to the goal, and waits for the last. False if any did not get there. */
    advance: provided<boolean, Goal>(),
    /** Returns every member that answers to what it ran before. */
    rollBack: provided(),
  },
});

function allArrived({ event }: { event: { output: boolean } }): boolean {
  return event.output;
}

const stage = (goal: Goal, next: string) =>
  ({
    invoke: {
      src: 'advance',
      input: goal,
      onDone: [{ guard: allArrived, target: next }, { target: 'rollingBack' }],
    },
  }) as const;

/** No member boots until all hold their image, and none is confirmed until all are seen running theirs. */
export const groupUpdateMachine = groupUpdate.createMachine({
  id: 'group-update',
  output: ({ event }) => (event as { output?: unknown }).output as GroupEnd,
  initial: 'vetting',
  states: {
    vetting: { invoke: { src: 'vet', onDone: 'storing' } },
    storing: stage('stored', 'trying'),
    trying: stage('tried', 'confirming'),
    confirming: stage('confirmed', 'installed'),
    rollingBack: { invoke: { src: 'rollBack', onDone: 'rolledBack' } },
    installed: { type: 'final', output: 'installed' },
    rolledBack: { type: 'final', output: 'rolled-back' },
  },
});
