// The baseline for short data: JsSIP as it comes, over TCP. It stores nothing.
import { once } from 'node:events';
import { connect } from 'node:net';
import JsSIP from 'jssip';
import { commands, now, report } from '../support/events.ts';

const [port, user, password] = process.argv.slice(2);
const tcp = connect({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
await once(tcp, 'connect');

const socket = {
  via_transport: 'TCP',
  url: `tcp://127.0.0.1:${port}`,
  sip_uri: `sip:127.0.0.1:${port};transport=tcp`,
  connect: () => setImmediate(() => socket.onconnect()),
  disconnect: () => tcp.end(),
  send(message) {
    tcp.write(message);
    return true;
  },
};

let unread = '';
tcp.on('data', (text) => {
  unread += text;
  for (let headEnd; (headEnd = unread.indexOf('\r\n\r\n')) >= 0;) {
    const end = headEnd + 4 + Number(/^Content-Length: *(\d+)/im.exec(unread)[1]);
    if (end > unread.length) return;
    socket.ondata(unread.slice(0, end));
    unread = unread.slice(end);
  }
});

const agent = new JsSIP.UA({
  sockets: [socket],
  uri: `sip:${user}@example.org`,
  contact_uri: `sip:${user}@127.0.0.1:${tcp.localPort};transport=tcp`,
  password,
});
agent.on('registered', () => report('ready'));
agent.on('newMessage', ({ originator }) => originator === 'remote' && report('message'));
agent.start();

for await (const { to, text } of commands()) {
  const at = now();
  agent.sendMessage(to, text, { eventHandlers: { succeeded: () => report('sent', { startedAt: at }) } });
}
