//! Deletes that are ordered by signals, or by chains of results.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[signals, neighbours, chain, signal_chain, nested, flattened, window, barrier, tree];

fn signals(tape: &mut Tape) -> Pattern {
    let deleter = tape.pick(&[
        "show(i) @ { request ‹a[i], b[i]¦a[i]¦a[i], b[0]¦a[N - 1 - i], b[i]›; delete x[‹i›]; };",
        "show(‹a[i] + b[i]¦b[i]¦a[i] + b[i / 2]›) --> (x[i]);",
        "if ‹a[i] + b[i]¦a[i]› > 0 {\nshow(i);\n} @ { delete x[‹i¦0›]; }",
        "if a[i] > 0 {\nshow(‹b[i]¦a[i]›) --> (x[i]);\n}",
        "free§(x[‹i›], a[i], ‹b¦a›, i);",
        "if ‹a[i] + b[i]¦b[i]› > 0 {\nshow(‹i¦x[i]›);\n} @ { delete x[i]; }",
    ]);
    let pattern = Pattern::new(format!(
        "df x, a, b;
         for i = 0..N - 1 {{
             guess(x[i]);
             show(x[i]) >> (a[i]);
             «show(x[i]) >> (b[i])¦step(b[i], x[‹i¦0¦N - 1›])»;
         }}
         for i = 0..‹N - 1› {deleter}"
    ));
    let free = "sub free§(name p, int after, name q, int k) show(‹q[k]¦k›) --> (p);";
    if deleter.contains('§') { pattern.with_subs(free) } else { pattern }
}

fn neighbours(tape: &mut Tape) -> Pattern {
    let (left, right) = tape.pick(&[
        ("‹(i + N - 1) % N¦i›", "‹(i + 1) % N¦i¦(i + 2) % N›"),
        ("‹i > 0¦i > 1› ? i - 1 : i", "‹i < N - 1¦i < N - 2¦i < N› ? i + 1 : i"),
    ]);
    Pattern::new(format!(
        "df u, done;
         for i = 0..N - 1 guess(u[0][i]);
         for t = 0..M - 1 for i = 0..N - 1 {{
             mix(u[t + 1][i], u[t][{left}] + u[t][{right}], u[t][i]) >> (done[t][i]);
             show(i) @ {{ request done[t][{left}], done[t][{right}]‹, done[t][i]¦›; delete u[‹t›][i]; }};
         }}
         for i = 0..N - 1 show(u[‹M¦M - 1›][i]);"
    ))
}

fn chain(tape: &mut Tape) -> Pattern {
    let (seed, link, end) = tape.pick(&[
        ("guess(acc[0]);", "mix(acc[k + 1], acc[‹k¦0¦k / 2¦(k == 3 ? 2 : k)›], y[k]);", "‹N›"),
        ("guess(acc[N]);", "mix(acc[k], acc[‹k + 1¦N›], y[‹k¦0›]);", "‹0¦1›"),
        ("guess(acc[-1]);", "mix(acc[k], acc[k - 1], y[‹N - 1 - k¦k / 2¦(k > 4 ? 4 : k)›]);", "‹N - 1¦N - 2›"),
        (
            "guess(acc[0]);",
            "{\nif k != M mix(acc[k + 1], acc[k], y[k]);\nif k == M mix(acc[k + 1], ‹acc[k]¦0›, ‹y[k]¦0›);\n}",
            "N",
        ),
        ("guess(acc[0]);\nguess(acc[1]);", "mix(acc[k + 2], acc[k], y[k]);", "N]‹ + acc[N + 1]¦› + acc[0"),
    ]);
    let (read, deleter) = tape.pick(&[
        ("x[0]", "show(acc[E]) --> (x[0]);"),
        ("x[k]", "for i = 0..N - 1 show(acc[E]) --> (x[i]);"),
        ("x[k / 2]", "if acc[E] != 99 {\nfor i = 0..N - 1 show(i) --> (x[i]);\n}"),
    ]);
    Pattern::new(format!(
        "df x, y, acc;
         for k = 0..N - 1 guess(x[k]);
         for k = 0..‹N - 1› step(y[k], {read});
         {seed}
         for k = 0..N - 1 {link}
         {}",
        deleter.replace('E', end)
    ))
}

fn signal_chain(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x, s;
         guess(x) >> (s[0]);
         for k = 1..‹N› show(x) >> (s[k]) @ { request s[‹k - 1¦0¦(k > 1 ? k - 2 : 0)›]; };
         «show(x) @ { request s[‹N›]; delete x; }¦show(‹s[N]¦s[N / 2]¦s[M < N ? M : N]›) --> (x)»;",
    )
}

fn nested(tape: &mut Tape) -> Pattern {
    let ending = tape.pick(&[
        "for i = 0..N - 1 put(acc[i][0], 0);
         put(total[0], 0);
         for i = 0..N - 1 mix(total[i + 1], total[‹i¦0›], acc[‹i¦0›][‹M¦M - 1›]);
         for j = 0..M - 1 show(total[‹N›]) --> (x[j]);",
        "put(acc[0][0], 0);
         for i = 0..N - 1 step(acc[i + 1][0], acc[‹i¦0›][‹M¦M - 1¦0›]);
         for j = 0..M - 1 show(‹acc[N][0]¦acc[N - 1][j + 1]¦acc[N - 1][j]¦acc[N - 1][0]›) --> (x[j]);",
    ]);
    Pattern::new(format!(
        "df a, x, acc, total;
         for j = 0..M - 1 guess(x[j]);
         for i = 0..N - 1 for j = 0..M - 1 {{
             guess(a[i][j]);
             mix(acc[i][j + 1], acc[i][‹j¦0›], a[i][j] + x[j]) --> (a[i][‹j›]);
         }}
         {ending}"
    ))
}

fn flattened(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x, acc;
         for j = 0..M - 1 guess(x[j]);
         put(acc[0], 0);
         for i = 0..N - 1 for j = 0..M - 1 mix(acc[i * M + j + 1], acc[‹i * M + j¦i * M¦j¦i * N + j›], x[j]);
         for j = 0..M - 1 show(acc[«‹N * M¦N * M - 1¦N›¦‹(N - 1) * M + j + 1›»]) --> (x[j]);",
    )
}

fn window(tape: &mut Tape) -> Pattern {
    let width = tape.pick(&["1", "2", "3", "M"]);
    let body = "df x;
        for k = 0..K - 1 guess(x[k]);
        for k = K..N + K - 1 mix(x[k], x[‹k - 1¦k - K›], x[k - K]) --> (x[‹k - K¦k - K + 1¦k - 1›]);
        show(x[‹N + K - 1¦N - 1¦N›]);";
    Pattern::new(body.replace('K', width))
}

fn barrier(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df u, sum;
         for i = 0..N - 1 guess(u[0][i]);
         for t = 0..M - 1 {
             put(sum[t][0], 0);
             for i = 0..N - 1 {
                 mix(u[t + 1][i], u[t][i], u[t][«0¦N - 1 - i¦(i + 1) % N»]) >> (sum[t][-1 - i]);
                 mix(sum[t][i + 1], sum[t][‹i¦0›], sum[t][‹-1 - i¦-1›]);
                 show(sum[‹t¦0›][‹N¦i + 1¦N - 1›]) --> (u[t][i]);
             }
         }",
    )
}

fn tree(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x, node;
         guess(x);
         for k = N..2 * N - 1 step(node[k], x);
         for k = 1..‹N - 1› mix(node[k], node[2 * k], node[‹2 * k + 1¦2 * k›])« --> (node[2 * k])¦»;
         show(node[‹1¦N›]) --> (x);",
    )
}
