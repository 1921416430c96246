// `node-libssl ech-keygen`: writes a key for Encrypted Client Hello, and prints what DNS has to publish.
import { writeFileSync } from 'node:fs';
import { requireFeature } from '../core/features';
import { EchStore } from '../index';
import { blaming, type EchKeygenOptions } from './command-line';
import { Exit } from './exit';
import { printJson, printLines } from './output';

export function echKeygen({ publicName, out, maxNameLength }: EchKeygenOptions, json: boolean): Exit {
  requireFeature('ech', 'ech-keygen');
  const { pem, configList } = blaming('PUBLIC_NAME', () => EchStore.newConfig(publicName, maxNameLength));
  const file = out ?? `${publicName}.ech.pem`;
  try {
    // This flag also refuses a symbolic link, even one that leads nowhere.
    blaming('--out', () => writeFileSync(file, pem, { flag: 'wx', mode: 0o600, flush: true }));
  } finally {
    pem.fill(0);
  }
  const echConfigList = configList.toString('base64');
  if (json) {
    printJson({ ok: true, file, publicName, echConfigList });
  } else {
    printLines([`ech=${echConfigList}`]);
    const advice = `Wrote ${file}. Give it to the server as echKeys, then add that value to each name's HTTPS record.`;
    printLines([advice], process.stderr);
  }
  return Exit.Ok;
}
