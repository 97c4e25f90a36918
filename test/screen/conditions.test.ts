import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeInChromium, gone, see } from './support/browser.ts';
import { startSite, Station } from './support/site.ts';

describeInChromium('what keeps a terminal from its job', () => {
  test('a damaged store is named, and the user can still send', async () => {
    const site = await startSite();
    await site.stations('Engine 1');
    const station = new Station(site.account('Command'));
    writeFileSync(join(station.dataDir, 'terminal.sqlite'), 'not a database'.repeat(100));
    const screen = await (await station.start()).screen();
    await see(screen.bar.getByText(/is kept as .*terminal\.sqlite\.damaged/));
    await screen.press('Dismiss', screen.bar);
    await gone(screen.bar.getByText(/is kept as/));
    await screen.open('Incident');
    await screen.write('Still here');
    await see(screen.message('Still here').getByText(/1 of 2 delivered/));
  });

  test('a group that demands protection says so, and cannot be written to', async () => {
    const site = await startSite((file) => (file.groups[0].protected = true));
    const [command] = await site.stations('Command');
    const screen = await command.screen();
    await screen.open('Incident');
    await see(screen.page.getByText('Group protected').first());
    expect(await screen.box.count()).toBe(0);
  });

  test('a server that cannot take a file yet shows as delayed, with the count and the reason', async () => {
    const site = await startSite((file) => (file.capacity = { keepFreeBytes: 2 ** 50 }));
    const [command] = await site.stations('Command', 'Engine 1');
    const screen = await command.screen();
    await command.sendFile(site.incident, 'plan.pdf', 'more than the spool holds');
    await see(screen.bar.getByText(/^Delayed · 1/));
    await see(screen.bar.getByText(/server is busy/));
  });
});
