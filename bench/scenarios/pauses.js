import { compact, target, written } from '../figures.js';
import { peakRssBytes, rssBytes } from '../processes.js';
import { MAX_TURN_MS, TURN_COLUMNS } from '../turn-meter.js';

const megabytes = (bytes) => written(bytes / 2 ** 20, ' MB');

/** Asks as the dashboard does until a search that finds nothing is done. Gives the seconds that it took. */
async function search(httpPort) {
  const start = performance.now();
  const url = `http://127.0.0.1:${httpPort}/dashboard/keys?prefix=none`;
  for (let done = false; !done;) {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`The dashboard's search got status ${response.status}`);
    ({ done } = await response.json());
  }
  return (performance.now() - start) / 1000;
}

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Pauses',
  async run(bench) {
    const { most, settle } = bench.size;
    const { server, meter, httpPort, growth, emptyRss } = await bench.takeGrown(most);
    const watch = async (during, mode, settings) => {
      bench.progress(during);
      return { during, ...(await meter.during(() => server.run(mode, settings))) };
    };
    const keys = `${compact(most)} keys`;
    const jobs = [
      { during: `Growth to ${keys}`, ...growth },
      await watch(`LIST of ${keys}`, 'watch-list'),
      await watch(`STATS of ${keys}`, 'watch-stats'),
    ];
    const searchSeconds = await search(httpPort);
    const searching = watch(`Dashboard search of ${keys}`, 'watch-quiet', { seconds: searchSeconds });
    jobs.push((await Promise.all([searching, search(httpPort)]))[0]);
    // Moving every deadline takes no longer than creating the keys did.
    const lead = growth.seconds * 1.5 + 1;
    const expiry = await watch(`Expiry of ${keys} at once`, 'watch-expiry', { lead, settle: 2 * settle });
    const rss = { emptyRss, peakRss: peakRssBytes(server.pid), finalRss: rssBytes(server.pid) };
    jobs.push({ ...expiry, ...rss });
    const seconds = Math.max(...jobs.map((job) => job.seconds));
    const control = await watch('Nothing (the control)', 'watch-quiet', { seconds });

    const returned = (100 * (rss.peakRss - rss.finalRss)) / (rss.peakRss - emptyRss);
    return {
      about:
        "The longest wait of a client that makes one request at a time, while another has the native server do something large. The control is the same client on the same server with nothing else to do, so it shows the machine's own noise. The longest turn is in the CPU time of the server's main thread, between two polls of its event loop, which leaves most of that noise out.",
      rows: [...jobs, control],
      columns: {
        During: (row) => row.during,
        'Longest wait (ms)': (row) => row.longestMs,
        ...TURN_COLUMNS,
        'Watched for (s)': (row) => row.seconds,
      },
      note: `A search takes ${written(searchSeconds)} s on an idle server. The last key was removed ${written(expiry.emptiedSeconds)} s after the deadline. Resident memory was ${megabytes(emptyRss)} at the start, ${megabytes(rss.peakRss)} at its peak, and ${megabytes(rss.finalRss)} when the table had been empty for ${written(2 * settle)} s.`,
      targets: [
        ...jobs.map((job) =>
          target(`${job.during}, longest turn`, job.longestTurnMs, 'at most', MAX_TURN_MS, ' ms'),
        ),
        target('Memory returned after the expiry', returned, 'at least', 90, '%'),
      ],
    };
  },
};
