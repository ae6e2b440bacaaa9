/** The workload of each algorithm, by its name in a table. */
export const ALGORITHM_WORKLOADS = {
  'Fixed window': 'throttr-window',
  'Token bucket': 'throttr-bucket',
  'Sliding window': 'throttr-sliding',
  Concurrency: 'throttr-holds',
};
