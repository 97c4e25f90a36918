// Records TCP connections through a loopback relay, and writes them as a pcap file. It needs no privileges.
import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished } from 'vitest';

/** Terminals connect here, to the same port as the server has on 127.0.0.1. */
export const TAP_HOST = '127.0.0.2';

const LINKTYPE_RAW = 101;
const SEGMENT_OCTETS = 1460;
const [SYN, PSH, ACK] = [0x02, 0x08, 0x10];

/** Each of these says how many of the waiting octets make the next packet. 0 waits for more. */
export const asSegments = (waiting) => Math.min(waiting.length, SEGMENT_OCTETS);

/** Wireshark's MSRP dissector does not reassemble, and reads one frame from a packet. */
export function asMsrpFrames(waiting) {
  const [, id] = /^MSRP (\S+) /.exec(waiting.toString('latin1', 0, 64)) ?? [];
  const endLine = `\r\n-------${id}`;
  const at = waiting.indexOf(endLine);
  const length = at + endLine.length + '$\r\n'.length;
  return at >= 0 && length <= waiting.length ? length : 0;
}

export class Capture {
  #packets = [];
  /** The octets of each direction of each connection. */
  #streams = [];

  async tap(port, cut) {
    const relay = net.createServer({ allowHalfOpen: true }, (near) => {
      const far = net.connect({ port, host: '127.0.0.1', allowHalfOpen: true });
      const client = { address: [127, 0, 0, 1], port: near.remotePort, sequence: 0 };
      const server = { address: TAP_HOST.split('.').map(Number), port, sequence: 0 };
      this.#record(client, server, SYN);
      this.#record(server, client, SYN | ACK);
      this.#record(client, server, ACK);
      this.#relay(near, far, client, server, cut);
      this.#relay(far, near, server, client, cut);
    });
    await once(relay.listen(port, TAP_HOST), 'listening');
    onTestFinished(() => void relay.close());
  }

  occurrences(text) {
    return this.#streams.reduce((sum, stream) => sum + stream.join('').split(text).length - 1, 0);
  }

  get pcap() {
    const header = Buffer.alloc(24);
    header.writeUInt32BE(0xa1b2c3d4, 0);
    header.writeUInt16BE(2, 4);
    header.writeUInt16BE(4, 6);
    header.writeUInt32BE(262_144, 16);
    header.writeUInt32BE(LINKTYPE_RAW, 20);
    return Buffer.concat([header, ...this.#packets]);
  }

  #relay(source, sink, from, to, cut) {
    let waiting = Buffer.alloc(0);
    const stream = [];
    this.#streams.push(stream);
    source.setNoDelay(true);
    source.on('data', (bytes) => {
      waiting = Buffer.concat([waiting, bytes]);
      for (let length; (length = cut(waiting)) > 0; waiting = waiting.subarray(length)) {
        this.#record(from, to, PSH | ACK, waiting.subarray(0, length));
        this.#record(to, from, ACK);
        stream.push(waiting.toString('latin1', 0, length));
        // Only what has been recorded goes on.
        sink.write(waiting.subarray(0, length));
      }
    });
    source.on('end', () => sink.end());
    source.on('error', () => sink.destroy());
  }

  /** The IPv4 and TCP headers are made up. Wireshark does not verify their checksums. */
  #record(from, to, flags, data = Buffer.alloc(0)) {
    const length = 40 + data.length;
    const now = Date.now();
    const record = Buffer.alloc(16);
    [Math.floor(now / 1000), (now % 1000) * 1000, length, length].forEach((value, index) =>
      record.writeUInt32BE(value, 4 * index),
    );
    const ip = Buffer.from([0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, 6, 0, 0, ...from.address, ...to.address]);
    // 0 stands for more than 64 KiB, as in a capture with segmentation offload.
    ip.writeUInt16BE(length > 0xffff ? 0 : length, 2);
    const tcp = Buffer.alloc(20);
    tcp.writeUInt16BE(from.port, 0);
    tcp.writeUInt16BE(to.port, 2);
    tcp.writeUInt32BE(from.sequence, 4);
    tcp.writeUInt32BE(flags & ACK ? to.sequence : 0, 8);
    tcp.writeUInt16BE(0x5000 | flags, 12);
    tcp.writeUInt16BE(65_535, 14);
    from.sequence += flags & SYN ? 1 : data.length;
    this.#packets.push(record, ip, tcp, data);
  }
}
