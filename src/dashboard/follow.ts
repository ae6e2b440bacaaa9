import { Poll } from './poll.js';
import { ask, Refusal, type Routes } from './routes.js';
import type { Table } from './table.js';

const REFRESH_MS = 2000;
const WALKING_MS = 500;

/** Keeps a table up to date with a route. */
export function follow<Route extends keyof Routes, Item>(
  route: Route,
  table: Table<Item>,
  show: (answer: Routes[Route]) => void,
  query?: () => Record<string, string>,
): Poll {
  return new Poll(async (signal) => {
    try {
      const answer = await ask(route, signal, query?.());
      show(answer);
      return 'done' in answer && !answer.done ? WALKING_MS : REFRESH_MS;
    } catch (error) {
      // The page as a whole reports a lost server or store.
      if (error instanceof Refusal && error.status !== 503) table.show([], '', error.message);
      return REFRESH_MS;
    }
  });
}
