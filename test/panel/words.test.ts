import { expect, test } from 'vitest';
import { failures } from '../../src/direct/explanations.js';
import { explanations } from '../../src/mesh/explanations.js';
import { inPanelWords } from '../../src/panel/views/panel-words.js';

test('no reason or next step of a node or a device sends the operator to the command line', () => {
  const texts = [...Object.values(explanations).flat(), ...Object.values(failures).map(({ hint }) => hint)];
  const commandLine = /--[a-z]|"meshdfu |same (push|command)/;
  expect(texts.filter((text) => commandLine.test(text)).length).toBeGreaterThan(20);
  expect(texts.map(inPanelWords).filter((text) => commandLine.test(text))).toEqual([]);
});

test('an option is named by its label, and one that the panel lacks by its flag', () => {
  expect(inPanelWords('Choose another with --image-index.')).toBe(
    'Choose another with the option “Image index”.',
  );
  for (const text of ['Raise the limit with --max-package-size.', 'lamp--force.bin', 'See --group-type.'])
    expect(inPanelWords(text)).toBe(text);
});
