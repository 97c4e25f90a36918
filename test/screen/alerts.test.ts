import { expect, test } from 'vitest';
import { describeInChromium, eventually, gone, see } from './support/browser.ts';
import { startSite } from './support/site.ts';

/** Keeps hold of every sound that the page starts. */
function listen() {
  window.sounds = [];
  const { start } = AudioBufferSourceNode.prototype;
  AudioBufferSourceNode.prototype.start = function () {
    window.sounds.push(this);
    start.call(this);
  };
}

const isSounding = ({ page }) =>
  page.evaluate(() =>
    window.sounds.some(
      ({ context, loop, buffer }) =>
        context.state === 'running' && loop && buffer.getChannelData(0).some((sample) => sample > 0.1),
    ),
  );

describeInChromium('an emergency alert', () => {
  test('is raised by a hold and not by a press, sounds until acknowledged, and is cancelled', async () => {
    const site = await startSite();
    const [command, engine] = await site.stations('Command', 'Engine 1');
    const [raiser, reader] = await Promise.all([
      engine.screen({ clock: true }),
      command.screen({ before: listen }),
    ]);
    // Even an open dialog must not keep the banner from the user.
    await reader.press('New conversation');

    await raiser.press('Emergency');
    await raiser.press(/^Hold to raise alert/);
    await raiser.page.clock.runFor(3000);
    await raiser.page.getByLabel('Type a position').fill('51.5007, -0.1246');
    await see(raiser.dialog.getByText('51.50070, -0.12460'));
    expect((await engine.call('status')).alerts).toEqual([]);

    await raiser.button(/^Hold to raise alert/).hover();
    await raiser.page.mouse.down();
    await raiser.page.clock.runFor(2000);
    await see(raiser.alerts.getByText('The server has your alert'));
    await raiser.page.mouse.up();

    await see(
      reader.alerts.getByRole('alert').filter({ hasText: /Emergency: .Engine 1.*Incident.*30U XC.*51\.500/ }),
    );
    await eventually(() => isSounding(reader)).toBe(true);
    await reader.press('Acknowledge');
    await eventually(() => isSounding(reader)).toBe(false);
    await reader.press('Show');
    await see(reader.message('Emergency alert'));

    await raiser.press('Cancel alert');
    await see(reader.message('Emergency alert cancelled'));
    await gone(reader.alerts.getByText(/^Emergency: /));
  });

  test('raised offline, says that the server does not have it, goes first, and invents no position', async () => {
    const site = await startSite();
    const [command, engine] = await site.stations('Command', 'Engine 1');
    const [raiser, reader] = await Promise.all([engine.screen({ clock: true }), command.screen()]);
    await site.stop();
    await engine.say(site.incident, 'Routine');

    await raiser.press('Emergency');
    await see(raiser.dialog.getByText('No position is known.'));
    await raiser.page.keyboard.down('Space');
    await raiser.page.clock.runFor(2000);
    await see(raiser.alerts.getByText('Your alert has NOT reached the server yet'));
    await raiser.page.keyboard.up('Space');

    await site.start();
    await see(raiser.alerts.getByText('The server has your alert'));
    await see(reader.alerts.getByText('No position given'));
    await eventually(() => command.items(site.incident)).toMatchObject([
      { alert: 'raised' },
      { text: 'Routine' },
    ]);
  });

  test('that nobody cancels can be dismissed, but only after an hour', async () => {
    const site = await startSite();
    const [command, engine] = await site.stations('Command', 'Engine 1');
    const screen = await command.screen({ clock: true });
    await engine.call('raiseAlert', { group: site.incident.id });
    await screen.press('Acknowledge');
    await see(screen.button('Show'));
    expect(await screen.button('Dismiss').count()).toBe(0);
    await screen.page.clock.fastForward('01:02:00');
    await screen.press('Dismiss');
    await gone(screen.alerts);
    expect((await engine.call('status')).alerts).toMatchObject([{ state: 'active' }]);
  });

  test('that is refused says why, and can be tried again', async () => {
    const site = await startSite((file) => (file.users[1].rights = { alert: false }));
    const [engine] = await site.stations('Engine 1');
    const screen = await engine.screen();
    await engine.call('raiseAlert', { group: site.incident.id });
    await see(screen.alerts.getByText('Your alert was refused'));
    await see(screen.alerts.getByText('Code 403'));

    await site.edit((file) => (file.users[1].rights = { alert: true }));
    await screen.press('Retry', screen.alerts);
    await see(screen.alerts.getByText('The server has your alert'));
  });
});
