import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fastifyStatic from '@fastify/static';
import type { FastifyInstance } from 'fastify';
import { MeshDfuError } from '../errors.js';
import { declaring } from './access/needs.js';

/** Found from the package's root, which is the same for the sources and for the build. */
const builtPanel = (): string =>
  fileURLToPath(new URL('dist/panel', import.meta.resolve('meshdfu/package.json')));

export function addPanel(app: FastifyInstance, root = builtPanel()): void {
  if (!existsSync(join(root, 'index.html')))
    throw new MeshDfuError('input', 'panel-missing', `There is no panel in ${root}.`, 'Run "npm run build".');
  declaring(app, { config: { needs: 'nothing', unmetered: true } }, (scope) =>
    // Packed files all bear one date, so a validator could keep the page of an earlier version alive.
    scope.register(fastifyStatic, { root, etag: false, lastModified: false, dotfiles: 'ignore' }),
  );
}
