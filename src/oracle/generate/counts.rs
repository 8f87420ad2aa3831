//! Request counts as formulas. A count that is too high does harm only to a delete, so some patterns have one.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[stencil, time_steps, ring, broadcast, conditional, shared, spellings, product, exact];

fn stencil(tape: &mut Tape) -> Pattern {
    let r = tape.pick(&[1, 1, 2, 3]);
    let readers = tape.pick(&[
        "if ‹i >= R¦i > R¦i >= R - 1› step(y[i][0], x[‹i - R›]);
         if ‹i + R < N¦i + R <= N› step(y[i][1], x[i + R]);
         step(y[i][2], x[‹i¦0¦N - 1 - i¦i / 2›]);",
        "if i >= R && i < N - R mix(y[i], x[i - R] + x[i + R], x[i]);
         if ‹i < R¦i <= R› && i < N - R mix(y[i], x[i], x[‹i + R›]);
         if i >= R && ‹i >= N - R¦i > N - R› mix(y[i], x[‹i - R›], x[i]);
         if i < R && i >= N - R step(y[i], x[i]);",
    ]);
    let count = "«‹1¦0› + (‹i >= R¦i > R› ? 1 : 0) + (‹i < N - R¦i < N - R - 1› ? 1 : 0)\
                 ¦‹3¦2› - (‹i < R¦i <= R› ? 1 : 0) - (‹i + R >= N¦i + R + 1 >= N› ? 1 : 0)¦‹3¦2›»";
    let body = format!(
        "df x, y;
         for i = 0..‹N - 1› guess(x[i]) @ {{ req_count x[i] = {count}; }};
         for i = ‹0›..N - 1 {{\n{readers}\n}}"
    );
    Pattern::new(body.replace('R', &r.to_string()))
}

fn time_steps(tape: &mut Tape) -> Pattern {
    let (reads, count) = tape.pick(&[
        ("u[t][(i + N - 1) % N] + u[t][i], u[t][‹(i + 1) % N¦i + 1¦(i + 1) % (N + 1)¦0›]", "‹3¦2›"),
        ("u[t][‹i > 0¦i > 1¦i >= 0› ? i - 1 : i], u[t][i < N - 1 ? i + 1 : ‹i¦0›]", "‹2¦1›"),
        ("u[t][i], u[t][‹N - 1 - i¦N - i¦N - 1›]", "‹2¦1›"),
        ("u[t][i], u[t][‹0¦N - 1›]", "(i == 0 ? ‹N + 1¦N› : 1)"),
    ]);
    Pattern::new(format!(
        "df u;
         for i = 0..N - 1 guess(u[0][i]) @ {{ req_count u[0][i] = {count}; }};
         for t = 0..‹M - 1› for i = 0..N - 1 {{
             mix(u[t + 1][i], {reads}) @ {{ req_count u[t + 1][i] = ‹t < M - 1¦t < M - 2› ? {count} : ‹1¦0›; }};
         }}
         for i = 0..N - 1 show(u[‹M›][i]);"
    ))
}

fn ring(tape: &mut Tape) -> Pattern {
    let shift = tape.pick(&["1", "2", "M", "N - 1"]);
    Pattern::new(format!(
        "df x, y;
         for i = 0..N - 1 guess(x[i]) @ {{ req_count x[i] = ‹2¦1¦(i > 0 ? 2 : 1)¦(N > 2 ? 2 : 1)›; }};
         for i = 0..‹N - 1› mix(y[i], x[i % N], x[(i + {shift}) % ‹N¦(N + 1)¦(N > 1 ? N - 1 : 1)¦M›]);"
    ))
}

fn broadcast(tape: &mut Tape) -> Pattern {
    let (readers, count) = tape.pick(&[
        ("for i = ‹1›..N show(x);", "‹N¦M¦N - 1¦7¦100›"),
        ("for i = 0..N - 1 for j = 0..‹M - 1› show(x + j);", "‹N * M¦N + M¦N * N¦N * M - 1›"),
        ("for i = 0..N - 1 for j = 0..‹i› show(x);", "‹N * (N + 1) / 2¦N * (N - 1) / 2¦N * N / 2›"),
        ("for i = 1..N show(x);\nfor j = ‹1›..M step(y[j], x);", "‹N + M¦N + M - 1¦2 * N›"),
        ("for i = 0..N - 1 if ‹i % 2 == 0¦i % 3 != 1› show(x);", "‹(N + 1) / 2¦N / 2›"),
        ("for i = 0..N - 1 if ‹i != M¦i != M + 1› show(x);", "N - (‹M < N¦M <= N› ? 1 : 0)"),
        ("while ‹i < x¦i <= x›, i = 0..out y show(i);", "‹N + 1¦N›"),
        ("for i = 1..x show(x);", "‹N + 1¦N›"),
        ("for i = 1..N by_name§(x);", "‹2 * N¦N¦2 * N - 1›"),
        ("for i = 1..‹N› by_value§(x);", "‹N›"),
    ]);
    let subs = "sub by_name§(name p) {\nshow(p);\nshow(p + 1);\n}\nsub by_value§(int v) {\nshow(v);\nshow(v + 1);\n}";
    let pattern = Pattern::new(format!("df x, y;\nput(x, N) @ {{ req_count x = {count}; }};\n{readers}"));
    if readers.contains('§') { pattern.with_subs(subs) } else { pattern }
}

fn conditional(tape: &mut Tape) -> Pattern {
    let guard = tape.pick(&[
        "‹i % 2 == 0¦i % 2 == 1¦i % 4 == 0›",
        "‹i < M¦i <= M¦i < M - 1›",
        "‹i % M == 0¦i % (M + 1) == 0¦i == 0›",
        "(‹i == 0 || i == N - 1¦i == 0 || i == N¦i <= 1 || i == N - 1›)",
        "‹2 * i >= N¦2 * i > N¦i >= N / 2›",
    ]);
    Pattern::new(format!(
        "df x;
         for i = 0..N - 1 guess(x[i]) @ {{ req_count x[i] = «{guard} ? 2 : 1¦1 + ({guard} ? 1 : 0)»; }};
         for i = 0..N - 1 show(x[i]);
         for i = 0..N - 1 if {guard} show(x[i] + 1);"
    ))
}

fn shared(tape: &mut Tape) -> Pattern {
    let k = tape.pick(&["2", "2", "3", "M"]);
    let (writers, readers, index, count) = tape.pick(&[
        ("N - 1", "K * N - 1", "‹i / K¦i / (K + 1)¦(i + 1) / K›", "‹K›"),
        ("(N - 1) / K", "N - 1", "i / K", "‹K * j + K <= N¦K * j + K < N¦K * j + K + 1 < N› ? K : ‹N % K¦1›"),
        ("K - 1", "N - 1", "‹i % K¦(i + 1) % K›", "N / K + (‹j < N % K¦j + 1 < N % K¦j > N % K› ? 1 : 0)"),
        ("K * N", "N", "‹K * i›", "‹j % K == 0¦j % K == 1› ? 1 : 0"),
    ]);
    let body = format!(
        "df x, y;
         for j = 0..‹{writers}› guess(x[j]) @ {{ req_count x[j] = {count}; }};
         for i = 0..‹{readers}› step(y[i], x[{index}]);"
    );
    Pattern::new(body.replace('K', k))
}

fn spellings(tape: &mut Tape) -> Pattern {
    let (reader, count) = tape.pick(&[
        ("mix(y[i][j], a[i][j], a[j][i]);", "‹2¦(i == j ? 1 : 2)›"),
        ("mix(y[i][j], a[i][j], a[i][‹j¦j + 0›]);", "1"),
        ("step(y[i][j], a[i][j]) @ { request a[i][j]‹¦, a[i][j]›; };", "1"),
        ("step(y[i][j], a[i][j]) @ { locator_cyclic: a[i][j]; };", "‹2¦1›"),
        ("if a[i][j] > 0 {\nshow(a[i][j]);\n}", "‹2¦1›"),
    ]);
    Pattern::new(format!(
        "df a, y;
         for i = 0..N - 1 for j = 0..N - 1 put(a[i][j], i) @ {{ req_count a[i][j] = {count}; }};
         for i = 0..N - 1 for j = 0..‹N - 1› {reader}"
    ))
}

fn product(tape: &mut Tape) -> Pattern {
    let (columns, count) = tape.pick(&[
        ("0..‹M - 1›", "‹N¦M¦N - 1›"),
        ("0..(‹i < M¦i <= M› ? i : M - 1)", "j < N ? ‹N - j› : 0"),
        ("‹i›..M - 1", "‹j < N¦j < N - 2› ? ‹j + 1¦j› : ‹N›"),
    ]);
    Pattern::new(format!(
        "df a, x, y;
         for j = 0..M - 1 guess(x[j]) @ {{ req_count x[j] = {count}; }};
         for i = 0..N - 1 for j = {columns} {{
             guess(a[i][j]) @ {{ req_count a[i][j] = ‹1¦0›; }};
             mix(y[i][j], a[i][j], x[‹j¦i¦0›]);
         }}"
    ))
}

fn exact(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x, acc;
         guess(x) @ { req_count x = ‹N¦N + 1¦M¦N - 1›; };
         guess(acc[0]);
         for k = 0..N - 1 mix(acc[k + 1], acc[k], x);
         show(acc[‹N›]) «--> (x)¦@ { delete x; }¦--> (x‹¦, x›)»;",
    )
}
