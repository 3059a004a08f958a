import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

// Nothing else runs or compiles them, so a moved export would go unnoticed.
it('loads every benchmark', async () => {
  const cwd = new URL('../bench', import.meta.url);
  const files = readdirSync(cwd).filter((name) => name.endsWith('.ts') && name !== 'run.ts');
  const code = `${files.map((name) => `import './${name}';`).join('')} console.log('loaded');`;

  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--import', 'tsx', '--input-type=module', '-e', code],
    { cwd },
  );

  expect([files.length > 5, stdout]).toEqual([true, 'loaded\n']);
});
