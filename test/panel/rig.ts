import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { loginLink } from '../../src/service.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { PacedClock } from '../../src/sim/paced-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { launchBrowser, openPage } from '../support/browser.js';

export const markup = '<img src=x onerror=alert(1)>';

export const archiveOf = (version) => generateArchive({ version, size: 4096 });

/** A simulated mesh that runs as fast as the processor allows, and the way to its distributor. */
export function simulatedMesh(nodes) {
  const clock = new PacedClock(5000);
  onTestFinished(() => clock.stop());
  const network = new SimulatedNetwork({ clock, nodes });
  const connect = () => new SmpClient(memoryConnector(network.distributor.device, { clock }), { clock });
  return { network, connect };
}

export async function addNetwork({ fleet: { inventory } }, nodes, site = null) {
  const { id } = await inventory.add({
    kind: 'distributor',
    name: 'Hub',
    connection: 'udp:127.0.0.1:1',
    site,
  });
  const listed = nodes.map(({ address, name }) => ({ address, name }));
  await inventory.setNetwork(id, { nodes: listed, groups: [], partial: false, findings: [] });
  return id;
}

/** One browser for the tests around the call. Gives a function that logs in and goes to a page of the menu. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());
  return async ({ url, token }, title, options) => {
    const opened = await openPage(browser, loginLink(url, token), options);
    const { page } = opened;
    const go = (name) => page.getByRole('navigation').getByRole('link', { name }).click();
    await go(title);
    return {
      ...opened,
      go,
      sees: (text) => page.getByText(text).first().waitFor(),
      /** The row of a table that has all of these texts. */
      row: (...texts) => texts.reduce((rows, hasText) => rows.filter({ hasText }), page.locator('tbody tr')),
      overflows: () =>
        page.evaluate(() =>
          [document.documentElement, ...document.querySelectorAll('dialog')].some(
            ({ scrollWidth, clientWidth }) => scrollWidth > clientWidth,
          ),
        ),
    };
  };
}
