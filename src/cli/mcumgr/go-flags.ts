const switches = ['-e', '--noerase', '--elfify', '-u', '--upgrade', '-a', '--all', '--write-rsp'];
const truths = /^(1|t|true)$/i;
const falsehoods = /^(0|f|false)$/i;

/** Respells the forms that Go's flag parser has and ours lacks: `-t=5`, `--upgrade=true` and `--noerase=false`. */
export function respellGoFlags(args: string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const respell = (argument: string): string[] => {
    const [, flag = '', value = ''] = /^(--?[a-z-]+)=(.*)$/s.exec(argument) ?? [];
    if (!switches.includes(flag)) return flag.length === 2 ? [flag, value] : [argument];
    if (truths.test(value)) return [flag];
    if (!falsehoods.test(value)) return [argument];
    // The one switch that is on by default.
    return args.includes('upload') && ['-e', '--noerase'].includes(flag) ? ['--erase'] : [];
  };
  return [...args.slice(0, end).flatMap(respell), ...args.slice(end)];
}
