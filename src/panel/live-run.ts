import { useEffect, useState } from 'preact/hooks';
import { heartbeatMs, type StreamEvent } from '../http/run-events.js';
import { RunView } from './run-view.js';

const silenceLimitMs = 3 * heartbeatMs;

export interface LiveRun {
  run: RunView | null;
  connection: 'connecting' | 'live' | 'lost';
  lastHeard: Date | null;
}

const unconnected: LiveRun = { run: null, connection: 'connecting', lastHeard: null };

/** Returns a function that stops following. */
function follow(url: string, onChange: (live: LiveRun) => void): () => void {
  let { run, lastHeard } = unconnected;
  let source: EventSource;
  let watchdog: number | undefined;

  const reportLoss = (): void => onChange({ run, lastHeard, connection: 'lost' });
  // EventSource reconnects by itself, but neither after a refusal nor when the server merely goes quiet.
  const armWatchdog = (): void => {
    clearTimeout(watchdog);
    watchdog = window.setTimeout(() => {
      reportLoss();
      source.close();
      connect();
    }, silenceLimitMs);
  };
  const receive = ({ data }: MessageEvent<string>): void => {
    const event: StreamEvent = JSON.parse(data);
    if (event.type === 'started') run = new RunView(event.run);
    else if (event.type !== 'heartbeat') run?.apply(event);
    lastHeard = new Date();
    armWatchdog();
    onChange({ run, lastHeard, connection: 'live' });
  };
  const connect = (): void => {
    source = new EventSource(url);
    source.onmessage = receive;
    source.onerror = reportLoss;
    armWatchdog();
  };

  connect();
  return () => {
    clearTimeout(watchdog);
    source.close();
  };
}

export function useLiveRun(url: string): LiveRun {
  const [live, setLive] = useState(unconnected);
  useEffect(() => follow(url, setLive), [url]);
  return live;
}
