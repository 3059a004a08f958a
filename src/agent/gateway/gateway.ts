import { once } from 'node:events';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { isErrorReport, MeshDfuError } from '../../errors.js';
import { firmwareLimits } from '../../firmware/limits.js';
import { hostRadios } from '../../fleet/work/radios.js';
import { Runner } from '../../fleet/work/runner.js';
import { resolveConnection } from '../../smp/connection.js';
import { decodeText, readUserFile } from '../../text-file.js';
import type { AgentContext, AgentLoop } from '../context.js';
import { type HttpRequest, httpRequest } from '../http.js';
import { type GatewayLink, RemoteQueue } from './remote-queue.js';
import { Spool } from './spool.js';

const callDeadlineMs = 15_000;
const downloadDeadlineMs = 900_000;
const farewellMs = 2000;

async function readToken(path: string | undefined): Promise<string> {
  const given =
    path === undefined
      ? process.env.MESHDFU_TOKEN
      : decodeText(await readUserFile(path, 'token file', 4096), path);
  if (given && /^[!-~]+$/.test(given.trim())) return given.trim();
  const hint =
    'Make one with "meshdfu token create SITE --gateway", and give it in gateway.token_file or MESHDFU_TOKEN.';
  throw new MeshDfuError('input', 'no-token', 'The gateway has no usable token.', hint);
}

function refusal(status: number, body: Buffer): MeshDfuError {
  // These come from a proxy, or from a server that is busy or restarting.
  const kind = status === 429 || status > 500 ? 'link' : 'refused';
  try {
    const { error } = JSON.parse(body.toString());
    if (isErrorReport(error)) return new MeshDfuError(kind, error.code, error.message, error.hint);
  } catch {
    // Not one of our server's answers.
  }
  return new MeshDfuError(
    kind,
    'server-refused',
    `The server answered with status ${status}.`,
    'A gateway needs "meshdfu serve" as its server.',
  );
}

function linkTo({ config, ca }: AgentContext, token: string, signal: AbortSignal): GatewayLink {
  const call = async (route: string, request: HttpRequest): Promise<Buffer> => {
    const url = new URL(`${config.server.pathname.replace(/\/$/, '')}/v1/gateway/${route}`, config.server);
    const headers = { authorization: `Bearer ${token}`, ...request.headers };
    const { status, body } = await httpRequest(url, {
      ca,
      signal,
      sizeLimit: firmwareLimits.fileSize,
      ...request,
      headers,
    });
    if (status === 200) return body;
    throw refusal(status, body);
  };
  return {
    post: async (route, body) => {
      const request = {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      };
      return JSON.parse((await call(route, { ...request, deadlineMs: callDeadlineMs })).toString());
    },
    download: (route) => call(route, { deadlineMs: downloadDeadlineMs, silenceMs: callDeadlineMs }),
  };
}

/** Runs the server's jobs for the radios of this site, if the configuration asks for that. */
export async function gatewayLoops(context: AgentContext): Promise<AgentLoop[]> {
  const { config, links, clock, logger, signal } = context;
  if (!config.gateway) return [];
  const {
    token_file,
    jobs_per_radio,
    state_dir = join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'meshdfu-gateway'),
  } = config.gateway;
  const token = await readToken(token_file);
  const radios = await hostRadios({ jobsPerRadio: jobs_per_radio }, (conn, work) =>
    links.useOne(resolveConnection({ conn }), work),
  );
  const spool = new Spool(state_dir);

  const run = async (): Promise<void> => {
    const hangUp = new AbortController();
    const source = new RemoteQueue(linkTo(context, token, hangUp.signal), spool, clock, logger);
    const runner = new Runner({ source, radios, clock, logger });
    runner.wake();
    if (!signal.aborted) await once(signal, 'abort');
    // Whatever is not delivered by then waits in the spool.
    const timer = setTimeout(() => hangUp.abort(), farewellMs);
    await runner.close();
    await source.deliver();
    clearTimeout(timer);
    spool.close();
  };
  return [{ name: 'gateway', run }];
}
