import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';

const idOf = (state: AnyStateNode): string =>
  state.parent ? state.path.join('_').replaceAll('-', '_') : 'any';

function guardName(guard: unknown): string {
  if (typeof guard === 'string') return guard;
  if (typeof guard === 'function')
    return 'guards' in guard ? (guard.guards as unknown[]).map(guardName).join(' and ') : guard.name;
  const { type, params } = guard as { type: string; params?: unknown };
  return typeof params === 'string' ? `${type} ${params}` : type;
}

function label({ eventType, guard }: AnyTransitionDefinition): string {
  const event = eventType
    .replace(/^xstate\.done\.actor\..*/, 'done')
    .replace(/^xstate\.after\.(\w+)\..*/, 'after $1');
  return [event, guard && `[${guardName(guard)}]`].filter(Boolean).join(' ');
}

function stateLines(state: AnyStateNode): string[] {
  const children: AnyStateNode[] = Object.values(state.states);
  const lines = children.flatMap((child) => {
    const declared = idOf(child) === child.key ? child.key : `state "${child.key}" as ${idOf(child)}`;
    if (child.type === 'final') return [declared, `${idOf(child)} --> [*]`];
    if (child.type !== 'compound') return [declared];
    return [`state "${child.key}" as ${idOf(child)} {`, ...stateLines(child).map((line) => `  ${line}`), '}'];
  });
  return [...lines, ...state.initial.target.map((first) => `[*] --> ${idOf(first)}`)];
}

/** Transitions between the same two states share an arrow. Those that stay put are left out. */
function arrowLines(state: AnyStateNode): string[] {
  const labels = new Map<string, string[]>();
  for (const transition of [...[...state.transitions.values()].flat(), ...(state.always ?? [])]) {
    for (const target of transition.target ?? []) {
      const arrow = `${idOf(state)} --> ${idOf(target)}`;
      labels.set(arrow, [...(labels.get(arrow) ?? []), label(transition)].filter(Boolean));
    }
  }
  const own = [...labels].map(([arrow, texts]) =>
    texts.length > 0 ? `${arrow}: ${texts.join(', ')}` : arrow,
  );
  return [...own, ...Object.values<AnyStateNode>(state.states).flatMap(arrowLines)];
}

export function toMermaid({ root }: AnyStateMachine): string {
  const arrows = arrowLines(root);
  const anyState = arrows.some((line) => line.startsWith('any ')) ? ['state "any state" as any'] : [];
  return [
    'stateDiagram-v2',
    ...[...anyState, ...stateLines(root), ...arrows].map((line) => `  ${line}`),
  ].join('\n');
}
