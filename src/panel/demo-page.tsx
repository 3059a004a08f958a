import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { type LiveRun, useLiveRun } from './live-run.js';
import { Banner } from './views/banner.js';
import { Icon } from './views/icon.js';
import { RunOverview } from './views/run-overview.js';

const restartDeadlineMs = 5000;

const connectionLabels: Record<LiveRun['connection'], string> = {
  connecting: 'Connecting',
  live: 'Live',
  lost: 'Offline',
};

async function requestRestart(): Promise<boolean> {
  const request = fetch('v1/demo/restart', {
    method: 'POST',
    signal: AbortSignal.timeout(restartDeadlineMs),
  });
  return request.then(
    ({ ok }) => ok,
    () => false,
  );
}

export function DemoPage(): VNode {
  const { run, connection, lastHeard } = useLiveRun('v1/events');
  const [restartFailed, setRestartFailed] = useState(false);
  const lost = connection === 'lost';
  return (
    <>
      <header class="masthead">
        <span class="brand">meshdfu</span>
        <span class="connection" data-state={connection}>
          {connectionLabels[connection]}
        </span>
        <button
          type="button"
          class={run?.isOver ? 'primary' : undefined}
          disabled={connection !== 'live'}
          onClick={async () => setRestartFailed(!(await requestRestart()))}
        >
          <Icon name="again" />
          Run again
        </button>
      </header>
      <main>
        {lost && (
          <Banner title="No contact with meshdfu.">
            {lastHeard && `This is how things stood at ${lastHeard.toLocaleTimeString()}. `}
            The page keeps trying; check that <code>meshdfu demo</code> still runs.
          </Banner>
        )}
        {restartFailed && !lost && <Banner title="The demo did not start again.">Try once more.</Banner>}
        {run && <RunOverview run={run} stale={lost} />}
      </main>
    </>
  );
}
