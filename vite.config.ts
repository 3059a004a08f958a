import { defineConfig } from 'vite';

export default defineConfig({
  root: 'src/panel',
  base: './',
  logLevel: 'warn',
  build: {
    outDir: '../../dist/panel',
    emptyOutDir: true,
    // The content security policy allows no data: URLs.
    assetsInlineLimit: 0,
    modulePreload: false,
  },
});
