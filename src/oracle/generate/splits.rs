//! A range of `N` elements that is dealt to `M` ranks, or a grid that is laid out in one index.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[blocks, blocks, blocks, prefix_sums, cyclic, grid];

/// Lets `loops` write `x[index]` and a plain loop read it, or the other way round.
fn covering(loops: &str, index: &str, size: &str, tape: &mut Tape) -> String {
    let plain = format!("for k = ‹0›..‹{size} - 1›");
    match tape.below(4) {
        0 | 1 => format!("{loops} guess(x[{index}]);\n{plain} show(x[k]);"),
        2 => format!("{plain} guess(x[k]) @ {{ req_count x[k] = 1; }};\n{loops} show(x[{index}]);"),
        _ => format!("{plain} guess(x[k]);\n{loops} show(x[{index}]) --> (x[{index}]);"),
    }
}

fn blocks(tape: &mut Tape) -> Pattern {
    let (loops, index) = tape.pick(&[
        (
            "for i = ‹p * N / M¦p * (N / M)¦p * N / M + 1›..\
             ‹(p + 1) * N / M - 1¦(p + 1) * N / M¦(p + 1) * (N / M) - 1›",
            "i",
        ),
        ("for i = (‹p * N + M - 1¦p * N + M¦p * N›) / M..((p + 1) * N + M - 1) / M - 1", "i"),
        (
            "for i = p * (N / M) + (p < N % M ? p : N % M)..\
             (p + 1) * (N / M) + (‹p + 1 < N % M¦p - 1 < N % M› ? ‹p + 1¦p› : ‹N % M¦0¦M % N›) - 1",
            "i",
        ),
        (
            "for i = 0..N / M + (‹p < N % M¦p <= N % M¦p + 1 < N % M› ? 1 : 0) - 1",
            "p * (N / M) + (p < N % M ? ‹p¦0› : ‹N % M¦p›) + i",
        ),
        ("for i = p * (N / M)..(‹p == M - 1¦p == M¦p >= M - 2› ? N : (p + 1) * (N / M)) - 1", "i"),
        (
            "for i = 0..‹(N + M - 1) / M - 1› \
             if ‹p * ((N + M - 1) / M) + i < N¦p * (N / M) + i < N›",
            "p * ((N + M - 1) / M) + i",
        ),
        ("for i = p * p * N / (M * M)..‹(p + 1) * (p + 1)¦(p + 1) * p¦(p * p + 1)› * N / (M * M) - 1", "i"),
        ("for i = ‹(M - 1 - p)¦(M - p)› * N / M..(M - p) * N / M - 1", "‹i¦N - i›"),
        ("for i = p * N / M..(p + 1) * N / M - 1 if ‹i >= 0¦i != 6¦i != p + 3›", "i"),
    ]);
    Pattern::new(format!("df x;\n{}", covering(&format!("for p = ‹0›..‹M - 1› {loops}"), index, "N", tape)))
}

fn prefix_sums(tape: &mut Tape) -> Pattern {
    let size = tape.pick(&[
        "‹N¦N - 2›",
        "‹p + 1¦p - 1¦2 - p›",
        "‹(p + N) % 3¦(p + N) % 3 - 1›",
        "N / M + (p < N % M ? 1 : 0)",
    ]);
    let last = tape.pick(&["‹start[p + 1] - 1›", "‹start[p] + size[p] - 1›"]);
    Pattern::new(format!(
        "df x, size, start;
         put(start[0], ‹0¦1›);
         for p = 0..M - 1 {{
             put(size[p], {size});
             add(start[p + 1], start[‹p¦0›], size[p]);
             for i = start[p]..{last} {{\nguess(x[i]);\n}}
         }}
         for k = 0..‹start[M] - 1› {{\nshow(x[k]);\n}}"
    ))
}

fn cyclic(tape: &mut Tape) -> Pattern {
    let (loops, index) = tape.pick(&[
        ("for p = 0..M - 1 for i = 0..‹(N - p + M - 1) / M - 1¦N / M - 1¦(N - p) / M›", "‹i * M + p¦i * N + p›"),
        ("for p = 0..‹M - 1› for i = 0..N - 1 if ‹i % M == p¦i % (M + 1) == p¦i % M <= p›", "i"),
        ("for p = 0..‹(N - 1) / M¦N / M - 1› for i = 0..M - 1 if ‹p * M + i < N¦p * M + i < N - 1›", "p * M + i"),
    ]);
    Pattern::new(format!("df x;\n{}", covering(loops, index, "N", tape)))
}

fn grid(tape: &mut Tape) -> Pattern {
    let (loops, index, size) = tape.pick(&[
        ("for i = 0..N - 1 for j = 0..‹M - 1›", "‹i * M + j¦i * N + j¦j * M + i¦i * (M + 1) + j›", "N * M"),
        ("for i = ‹1›..N for j = 1..M", "‹(j - 1) * N + i - 1¦j * N + i - 1¦(j - 1) * M + i - 1›", "N * M"),
        ("for i = 0..N - 1 for j = 0..‹i›", "‹i * (i + 1) / 2¦i * (i - 1) / 2› + j", "N * (N + 1) / 2"),
        (
            "for i = 0..N - 1 for j = 0..M - 1 for c = 0..‹1›",
            "‹(i * M + j) * 2¦(i * M + j)¦i * M + j * 2› + c",
            "2 * N * M",
        ),
    ]);
    Pattern::new(format!("df x;\n{}", covering(loops, index, size, tape)))
}
