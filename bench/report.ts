export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export const median = (values) => percentile(values, 0.5);
export const figure = (value) => (Math.abs(value) >= 100 ? value.toFixed(0) : value.toPrecision(value >= 10 ? 3 : 2));
export const mapValues = (table, change) =>
  Object.fromEntries(Object.entries(table).map(([name, value]) => [name, change(value, name)]));

/** Prints one measure of several subjects. */
export function row(label, values) {
  console.log(
    `${label}: ${Object.entries(values)
      .map(([name, value]) => `${name} ${figure(value)}`)
      .join(" | ")}`,
  );
}

export function verdict(label, value, limit) {
  console.log(`  ${value <= limit ? "holds " : "MISSED"} ${label}: ${figure(value)} (at most ${limit})`);
}

/** Measures each subject in turn, round after round, so that the machine's moods reach them all alike. */
export async function interleaved(subjects, { rounds, warmUp, restMs }, once) {
  const results = mapValues(subjects, () => []);
  const names = Object.keys(subjects);
  for (let round = -warmUp; round < rounds; round++) {
    // In a new order each round: whoever always follows the same subject always meets its leftover work.
    const order = names.map((name) => [Math.random(), name]).sort(([a], [b]) => a - b);
    for (const [, name] of order) {
      const result = await once(subjects[name], round);
      if (round >= 0) results[name].push(result);
      // What a subject does after its answer must not be charged to the next.
      await new Promise((resolve) => setTimeout(resolve, restMs));
    }
  }
  return results;
}

export function whole(result, events) {
  if (result.delays.length !== events) throw new Error(`A stream had ${result.delays.length} of its ${events} events.`);
  return result;
}
