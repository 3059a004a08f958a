import { chmodSync, existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { systemClock } from '../../src/clock.js';
import { servePty } from '../../src/sim/links/pty.js';
import { PseudoTerminal } from '../../src/sim/links/serial/pseudo-terminal.js';
import { echo } from '../../src/smp/groups/os.js';
import { explainOpenFailure } from '../../src/smp/transports/serial/port.js';
import { serialConnector } from '../../src/smp/transports/serial.js';
import { scratchFolder } from '../support/cli.js';
import {
  clientOn,
  closedLater,
  eventually,
  expectUpload,
  impatientClock,
  liveDevice,
  recorder,
} from '../support/links.js';
import { lacksPty } from '../support/optional-packages.js';

async function serve(options = {}, profile = {}) {
  const device = liveDevice(profile);
  const server = closedLater(await servePty(device, options));
  return { device, server, connector: serialConnector({ path: server.path }) };
}

/** A logger that keeps the pace chosen after each loss. */
function paceLog() {
  const paces = [];
  return { paces, logger: { debug: ({ gapMs, overlaps }) => paces.push({ gapMs, overlaps }) } };
}

describe.skipIf(lacksPty())('serial over a pty', () => {
  it('uploads amid console text, which arrives in whole lines', async () => {
    const { device, connector } = await serve();
    const lines = [];
    const printed = [];
    const onProgress = ({ sent }) => {
      printed.push(`<inf> flash: wrote up to ${sent}`);
      device.print(`${printed.at(-1)}\r\n`);
    };
    await expectUpload(clientOn(connector, { onConsole: (line) => lines.push(line) }), device, 200_000, {
      onProgress,
    });
    await eventually(() => expect(lines).toEqual(printed));
  });

  it('is not held to the nominal baud rate on a link that is faster', async () => {
    // At a true 50 baud this would take hours.
    const { device, server } = await serve();
    await expectUpload(clientOn(serialConnector({ path: server.path, baudRate: 50 })), device, 50_000);
  });

  it('starts the reply deadline only when a slow link has sent the request', async () => {
    const { server } = await serve({ baudRate: 9600 });
    const transport = closedLater(await serialConnector({ path: server.path, baudRate: 9600 })(recorder()));
    const start = performance.now();
    await transport.send(new Uint8Array(200));
    expect(performance.now() - start).toBeGreaterThan(280);
  });

  it('can be closed and opened again, and clears what the last program left', async () => {
    const { server, connector } = await serve();
    for (const text of ['one', 'two', 'three']) {
      writeFileSync(server.path, '\x06\x09half a line');
      const client = clientOn(connector, { tries: 1 });
      expect(await echo(client, text)).toBe(text);
      await client.close();
    }
  });

  it('clears stray text after a loss', async () => {
    const { server, connector } = await serve();
    const client = clientOn(connector, { timeoutMs: 500 });
    await echo(client, 'first');
    writeFileSync(server.path, 'stray');
    const silence = echo(client, 'swallowed', { tries: 1 });
    await expect(silence).rejects.toMatchObject({ code: 'timeout' });
    writeFileSync(server.path, 'more');
    expect(await echo(client, 'heard', { tries: 1, timeoutMs: 10_000 })).toBe('heard');
  });

  it('slows down for a device with two line buffers, and remembers that after a reconnect', async () => {
    const { connector } = await serve({ lineBuffers: { count: 2, lineMs: 5 } });
    const text = 'x'.repeat(200);
    const first = clientOn(connector, { timeoutMs: 300, tries: 1 });
    await expect(echo(first, text)).rejects.toMatchObject({ code: 'timeout' });
    await first.close();
    expect(await echo(clientOn(connector, { tries: 1 }), text)).toBe(text);
  });

  it('stops overlapping requests for a device that is deaf while it writes flash', async () => {
    const lineBuffers = { count: 2, lineMs: 0, requestMs: 100 };
    const { device, server } = await serve({ baudRate: 460_800, lineBuffers }, { replyLatencyMs: 110 });
    const { paces, logger } = paceLog();
    await expectUpload(
      clientOn(serialConnector({ path: server.path, baudRate: 460_800 }, { logger })),
      device,
      14_000,
    );
    expect(paces[0]).toEqual({ gapMs: 0, overlaps: false });
  });

  it('keeps serving when nobody reads its console', async () => {
    const { device, connector } = await serve();
    for (let round = 0; round < 10; round++) {
      device.print('nobody listens\r\n'.repeat(2000));
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
    expect(await echo(clientOn(connector), 'still here')).toBe('still here');
  });

  it('reports unplugging once, and finds the device again by its link', async () => {
    const link = join(scratchFolder(), 'port');
    const { device, server, connector } = await serve({ link });
    expect(server.connection).toBe(`serial:${link}`);
    const seen = recorder();
    const transport = await connector(seen);
    await server.close();
    await expect(transport.send(new Uint8Array(9))).rejects.toMatchObject({ code: 'serial-disconnected' });
    await transport.close();
    expect([seen.losses, existsSync(link)]).toEqual([['serial-disconnected'], false]);

    symlinkSync('/dev/pts/99999', link);
    closedLater(await servePty(device, { link }));
    expect(await echo(clientOn(connector), 'back')).toBe('back');
  });

  it('reports no loss when it is closed', async () => {
    const { connector } = await serve();
    const seen = recorder();
    const transport = await connector(seen);
    const sending = transport.send(new Uint8Array(2000)).catch((error) => error.code);
    await transport.close();
    expect([await sending, seen.losses]).toEqual(['serial-closed', []]);
  });

  it('gives up on a port that takes no more bytes', async () => {
    const terminal = closedLater(new PseudoTerminal(systemClock));
    const clock = impatientClock(5000);
    const seen = recorder();
    const transport = await serialConnector({ path: terminal.path }, { clock })(seen);
    const outcome = transport.send(new Uint8Array(60_000)).catch((error) => error.code);
    await new Promise((resolve) => setTimeout(resolve, 100));
    await clock.expire();
    expect([await outcome, seen.losses]).toEqual(['serial-stalled', ['serial-stalled']]);
  });

  it('does not replace a file with its link', async () => {
    const link = join(scratchFolder(), 'notes');
    writeFileSync(link, 'mine');
    await expect(servePty(liveDevice(), { link })).rejects.toMatchObject({ code: 'pty-link-failed' });
    expect(readFileSync(link, 'utf8')).toBe('mine');
  });

  it('says that the port is busy', async () => {
    const { connector } = await serve();
    closedLater(await connector(recorder()));
    await expect(connector(recorder())).rejects.toMatchObject({ code: 'serial-busy' });
  });

  it.skipIf(process.getuid?.() === 0)('says that permission is missing', async () => {
    const { server, connector } = await serve();
    chmodSync(server.path, 0);
    await expect(connector(recorder())).rejects.toMatchObject({ code: 'serial-no-permission' });
  });
});

describe('opening a port', () => {
  const open = (settings) => serialConnector(settings)(recorder());

  it('says that it is missing, or is no port', async () => {
    const path = join(scratchFolder(), 'busy');
    await expect(open({ path })).rejects.toMatchObject({ code: 'serial-not-found', kind: 'link' });
    writeFileSync(path, 'text');
    await expect(open({ path })).rejects.toMatchObject({ code: 'serial-not-a-port' });
  });

  it.each([{ path: '' }, { path: 'port', baudRate: 0 }])('refuses %o', async (settings) => {
    await expect(open(settings)).rejects.toMatchObject({ code: 'serial-bad-settings', kind: 'input' });
  });

  it.each([
    ['Error: Permission denied, cannot open PORT', 'serial-no-permission'],
    ['Opening PORT: Access denied', 'serial-busy'],
    ['Opening PORT: File not found', 'serial-not-found'],
    ['Error: Input/output error, cannot open PORT', 'serial-open-failed'],
  ])('explains "%s"', (text, code) => {
    expect(explainOpenFailure('PORT', new Error(text)).code).toBe(code);
  });
});
