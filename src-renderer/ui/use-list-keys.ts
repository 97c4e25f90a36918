import { useRef, type KeyboardEvent } from 'react';

/** Letters typed with less than this between them spell the start of one name. */
const TYPING_MS = 1000;

/** The keyboard of a listbox, as the ARIA authoring practices give it. Each option has a `data-name`. */
export function useListKeys(): (event: KeyboardEvent<HTMLElement>) => void {
  const typing = useRef({ text: '', at: 0 });
  return (event) => {
    const { key, currentTarget: list, timeStamp } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || key === 'Shift') return;
    const options = [...list.querySelectorAll<HTMLElement>('[role=option]')];
    const at = options.findIndex((option) => option === event.target);
    const typedBefore = timeStamp - typing.current.at < TYPING_MS ? typing.current.text : '';
    const text = key.length === 1 ? (typedBefore + key.toLowerCase()).trimStart() : '';
    typing.current = { text, at: timeStamp };

    if (text) {
      // A first letter looks past the focused option. Further ones may still be spelling it.
      const from = typedBefore ? at : at + 1;
      const onward = [...options.slice(from), ...options.slice(0, from)];
      onward.find(({ dataset }) => dataset.name?.toLowerCase().startsWith(text))?.focus();
    } else if (key === 'Enter' || key === ' ') {
      options[at]?.click();
    } else {
      const step = stepOf(key, Math.floor(list.clientHeight / (options[at]?.offsetHeight ?? Infinity)));
      if (step === undefined) return;
      options[Math.max(0, Math.min(at + step, options.length - 1))]?.focus();
    }
    event.preventDefault();
  };
}

function stepOf(key: string, page: number): number | undefined {
  return { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity }[key];
}
