import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, onTestFinished } from 'vitest';

function mount(megabytes) {
  const dir = mkdtempSync(join(tmpdir(), 'mcdata-disk-'));
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', dir]).status === 0) return dir;
  rmdirSync(dir);
}

function unmount(dir) {
  execFileSync('umount', ['--lazy', dir]);
  rmdirSync(dir);
}

/** A suite that fills a real file system, which takes the right to mount one. */
export function describeWithSmallDisk(title, suite) {
  const trial = mount(1);
  if (!trial) return describe.skip(`${title} (needs root, to mount a small file system)`, suite);
  unmount(trial);
  return describe(title, suite);
}

/** A file system that lasts for the running test. `fill()` leaves no room on it until `free()`. */
export function smallDisk(megabytes) {
  const dir = mount(megabytes);
  onTestFinished(() => unmount(dir));
  const ballast = join(dir, 'ballast');
  function fill() {
    try {
      writeFileSync(ballast, Buffer.alloc(megabytes * 2 ** 20));
    } catch (error) {
      if (error.code !== 'ENOSPC') throw error;
    }
  }
  return { dir, fill, free: () => rmSync(ballast) };
}
