//! Faults that are easily taken for a mere bound on the sizes, beside bounds that are no faults.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[wrong_way, every_kth, loop_result, iterations, divided];

fn wrong_way(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x, y;
         for i = ‹0..N - 1¦N - 1..0¦N..1¦N - 1..1› guess(x[«i¦N - 1 - i»]);
         for i = ‹0..N - 1¦N - 1..0› step(y[i], x[i]);
         «show(y[‹0¦N›]);¦for i = 1..N show(y[i - 1]);»",
    )
}

/// The loop over `N / K` is empty at small sizes, which has nothing to do with a fault in the other.
fn every_kth(tape: &mut Tape) -> Pattern {
    let body = "df u, kept;
        put(u[0], ‹1¦u[N]¦u[N + 1]¦kept[1]›);
        for t = 1..‹N› step(u[t], u[‹t - 1¦t¦t - 2›]);
        for k = 1..‹N / K› step(kept[k], u[K * k]);
        «¦‹if N >= K ¦›show(kept[‹N / K¦1›]);»";
    Pattern::new(body.replace('K', tape.pick(&["2", "3", "10", "50", "M"])))
}

fn loop_result(tape: &mut Tape) -> Pattern {
    let condition = tape.pick(&["bad[k] > 0", "bad[k] > 2 && k < N", "k < N - 1", "k < M - N"]);
    let reader = tape.pick(&[
        "show(size[‹tries¦tries - 1¦tries + 1¦1¦tries - 2›]);",
        "‹if tries > 0¦if tries >= 0¦for only = 0..0› {\nshow(size[tries - 1]);\n}",
        "show(N / (‹tries + 1¦tries¦tries - 1›));",
        "for j = ‹1¦0›..tries {\nshow(size[j - 1]);\n}",
    ]);
    Pattern::new(format!(
        "df bad, size, tries;
         put(size[0], 64);
         guess(bad[0]);
         while {condition}, k = 0..out tries {{
             put(size[k + 1], size[k] / 2);
             step(bad[k + 1], k);
         }}
         {reader}"
    ))
}

/// Right for zero iterations too, and wrong for a negative number of them. The size may come from C++.
fn iterations(tape: &mut Tape) -> Pattern {
    let (source, guard, size) = tape.pick(&[
        ("", "for only = 0..0", "M"),
        ("put(count, M);", "for only = 0..0", "count"),
        ("guess(count);", "‹if count >= 0¦if count >= -1¦for only = 0..0¦if count != 0›", "count"),
    ]);
    let body = format!(
        "df u, count;
         {source}
         {guard} {{
             for i = 0..N - 1 guess(u[0][i]);
             for t = ‹1›..K {{
                 for i = 0..N - 1 step(u[t][i], u[t - 1][i]);
             }}
             show(u[‹K›][«0¦N - 1¦N / 2»]);
         }}"
    );
    Pattern::new(body.replace('K', size))
}

fn divided(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x;
         for p = 0..M - 1 for i = 0..N / ‹M¦(M - 1)¦(M - 2)¦(N - M)› - 1 guess(x[p][i]);
         ‹if N >= M¦if N > 1¦for only = 0..0› for p = 0..M - 1 show(x[p][«0¦N / M - 1»]);",
    )
}
