import { messageOf, UserError } from '../../base/errors.ts';

export function hasDisplay(): boolean {
  if (process.platform === 'win32' || process.platform === 'darwin') return true;
  return Boolean(process.env.DISPLAY || process.env.WAYLAND_DISPLAY);
}

/** Hands an address, a file or a folder to the program that the system keeps for it. */
export async function openWithSystem(target: string): Promise<void> {
  if (!hasDisplay()) throw new UserError(`There is no display here to open ${target} on.`);
  const { default: open } = await import('open');
  try {
    await open(target);
  } catch (error) {
    throw new UserError(`Cannot open ${target} (${messageOf(error)}).`, { cause: error });
  }
}
