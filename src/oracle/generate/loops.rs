//! `while` loops on counters, on recurrences, and on values from C++.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[counter, recurrence, recurrence, reduction, convergence, running_maximum];

fn counter(tape: &mut Tape) -> Pattern {
    let condition = tape.pick(&[
        "‹i < N¦i <= N¦i != N - 2¦i > N›",
        "‹i != N¦2 * i != N¦i != N - M›",
        "‹i * M < N¦i * (M - 1) < N¦M < N›",
        "‹i * i < N¦i % 5 < N›",
        "i < N ‹&&¦||› ‹i != M¦i < M›",
        "‹N - 2 * i > 0¦N - 2 * i != 0¦N + 2 * i > 0›",
        "‹i / 2 < N¦i % 2 < N¦N / i > 0›",
    ]);
    Pattern::new(format!(
        "df x, end;
         guess(x[0]);
         while {condition}, i = ‹0¦1›..out end {{\nstep(x[i + 1], x[‹i›]);\n}}
         «show(x[‹end›]);¦for k = 0..‹end› {{\nshow(x[k]);\n}}»"
    ))
}

fn recurrence(tape: &mut Tape) -> Pattern {
    let (first, condition, next, divisor) = tape.pick(&[
        ("‹1¦0¦M - 1›", "s[l] < N", "put(s[l + 1], ‹2 * s[l]¦s[l] * s[l]¦2 * s[l] - 1¦M * s[l]›)", "‹s[l]¦(s[l] - 2)›"),
        ("‹1¦0›", "‹s[l] <= N¦s[l] != N›", "add(s[l + 1], s[l], ‹s[l]¦l % 2 - 1¦0›)", "‹s[l + 1]¦(s[l] / 2)›"),
        ("N", "‹s[l] > 0¦s[l] >= 0›", "put(s[l + 1], ‹s[l] / 2¦(s[l] + 1) / 2¦s[l] / M›)", "‹s[l]¦s[l + 1]›"),
        ("N", "‹s[l] > 1¦s[l] > 0›", "put(s[l + 1], ‹(s[l] + 1) / 2¦s[l] / 2 + 1›)", "(‹s[l] - 1¦s[l] - 2›)"),
        ("N", "‹s[l] > 0¦s[l] != 0›", "put(s[l + 1], s[l] - ‹M¦(M - 1)¦M % 4›)", "‹s[l]¦s[l + 1]›"),
        ("0", "‹s[l] < N¦s[l] != N›", "add(s[l + 1], s[l], ‹l¦l % 1¦3 - l›)", "(‹s[l] + 1¦s[l]›)"),
        ("M", "‹s[l] != 0¦s[l] != 1›", "put(s[l + 1], ‹N % s[l]¦s[l] % N¦(N + s[l]) % (s[l] + 1)›)", "s[l]"),
    ]);
    Pattern::new(format!(
        "df s, levels;
         put(s[0], {first});
         while {condition}, l = 0..out levels {{
             {next};
             show(N / {divisor});
         }}
         show(s[‹levels›]);"
    ))
}

fn reduction(tape: &mut Tape) -> Pattern {
    let (level, result) = tape.pick(&[
        (
            "if ‹i >= s[l]¦i > s[l]¦i >= s[l] - 1› {\nmix(x[l + 1][i], x[l][i], x[l][‹i - s[l]›]);\n}
             if ‹i < s[l]¦i <= s[l]› {\nstep(x[l + 1][i], x[l][i]);\n}",
            "N - 1",
        ),
        (
            "if i % (2 * s[l]) == 0 && ‹i + s[l] < N¦i + s[l] <= N› {
                 mix(x[l + 1][i], x[l][i], x[l][‹i + s[l]¦i + 1›]);
             }
             if i % (‹2¦4› * s[l]) == 0 && ‹i + s[l] >= N¦i + s[l] > N› {\nstep(x[l + 1][i], x[l][i]);\n}",
            "0",
        ),
        ("mix(x[l + 1][i], x[l][i], x[l][‹(i + s[l]) % N¦i + s[l]¦(i - s[l]) % N›]);", "N / 2"),
    ]);
    Pattern::new(format!(
        "df x, s, levels;
         put(s[0], 1);
         for i = 0..‹N - 1› guess(x[0][i]);
         while s[l] < N, l = 0..out levels {{
             put(s[l + 1], ‹2¦3¦1› * s[l]);
             for i = 0..N - 1 {{\n{level}\n}}
         }}
         show(x[‹levels›][‹{result}›]);"
    ))
}

fn convergence(tape: &mut Tape) -> Pattern {
    let (compute, condition) = tape.pick(&[("step", "r[t] > ‹0¦0.5›"), ("measure", "r[t] > ‹0.5¦0›")]);
    Pattern::new(format!(
        "df u, r, steps;
         for i = 0..N + 1 guess(u[0][i]);
         {compute}(r[0], N);
         while {condition}« && t < M¦», t = 0..out steps {{
             for i = 1..‹N› mix(u[t + 1][i], u[t][i - 1], u[t][‹i + 1›]);
             put_two(u[t + 1][0], u[t + 1][‹N + 1¦N + 2›], t);
             ‹{compute}¦step¦measure›(r[t + 1], u[‹t + 1¦t + 2›][1]);
         }}
         for i = 1..N show(u[‹steps›][i]);"
    ))
}

fn running_maximum(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df u, most, steps;
         for i = 0..N guess(u[0][i]);
         put(most[0][N], 9);
         while most[t][N] > 5 && t < M + 2, t = 0..out steps {
             put(most[t + 1][0], ‹1¦0›);
             step(u[t + 1][0], u[t][‹0¦-1›]);
             for i = ‹1›..N {
                 mix(u[t + 1][i], u[t][‹i - 1¦i + 1¦i - 2›], u[t][i]);
                 larger(most[t + 1][i], most[t + 1][‹i - 1¦i›], u[t + 1][i]);
             }
             show(N / «most[t][N]¦most[t + 1][N]»);
         }
         show(u[‹steps›][N]);",
    )
}
