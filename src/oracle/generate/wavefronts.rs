//! Statements that wait for other instances of themselves, where a slip closes a cycle.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[wavefront, wavefront, ring, sweeps, triangle, two_phases];

/// Both dependences point back along some direction, so a schedule exists; a slip adds one that points forward.
fn wavefront(tape: &mut Tape) -> Pattern {
    let (first, second) = tape.pick(&[
        ("i - 1][j", "‹i][j - 1¦i + 1][j¦i][j¦i][j + 1›"),
        ("i][j - 1", "‹i - 1][j + 1¦i][j + 1¦i + 1][j + 1¦i - 1][j + 2›"),
        ("i + 1][j - 1", "‹i - 1][j¦i - 1][j + 1¦i][j + 1›"),
        ("i + 1][j", "‹i][j + 1¦i - 1][j¦i][j - 1›"),
        ("i - 1][j + 1", "‹i + 1][j + 1¦i + 1][j - 1¦i + 1][j›"),
        ("i - 1][j - 1] + a[i + 1][j - 1", "‹i - 1][j¦i][j + 1¦i - 1][j + 1›"),
        ("i - 1][M + 1 - j", "‹i][j - 1¦i][M + 1 - j¦i + 1][j›"),
        ("i - 1][M", "‹i][j - 1¦i][M¦N][j - 1›"),
    ]);
    let border = tape.pick(&[
        "for i = 0..N + 1 for j = 0..M + 1 if i == 0 || j == 0 || ‹i > N¦i >= N› || ‹j > M¦j > M + 1› guess(a[i][j]);",
        "for j = ‹0›..M + 1 put_two(a[0][j], a[N + 1][j], j);\nfor i = 1..‹N› put_two(a[i][0], a[i][M + 1], i);",
    ]);
    Pattern::new(format!(
        "df a;
         {border}
         for i = 1..N for j = 1..M mix(a[i][j], a[{first}], a[{second}]);
         show(a[N][M]);"
    ))
}

fn ring(tape: &mut Tape) -> Pattern {
    let root = tape.pick(&["0", "N - 1", "N / 2", "M % N"]);
    let from = tape.pick(&["‹(p + N - 1) % N¦(p - 1) % N¦(p + 2 * N - 2) % N›", "‹(p + 1) % N¦(p + 2) % N¦p + 1›"]);
    Pattern::new(format!(
        "df token;
         guess(token[-1][{root}]);
         for t = 0..M - 1 for p = 0..N - 1 {{
             if p == {root} && t == 0 step(token[t][p], token[‹-1¦0›][p]);
             if p == {root} && ‹t > 0¦t >= 0¦t > 1› step(token[t][p], token[‹t - 1¦t¦(t == 3 ? t : t - 1)›][{from}]);
             if p != {root} step(token[t][p], token[t][{from}]);
         }}"
    ))
}

fn sweeps(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df down, up;
         guess(up[0][0]);
         for t = 1..M {
             step(down[t][0], up[‹t - 1¦t›][0]);
             for i = 1..N mix(down[t][i], down[t][i - 1], ‹i¦up[t][i]¦up[t][N]›);
             step(up[t][N], ‹down[t][N]¦up[t][0]¦down[t][N + 1]›);
             for i = 0..‹N - 1› mix(up[t][i], up[t][‹i + 1¦i¦N - i¦(i == 4 ? 3 : i + 1)›], down[t][i]);
         }",
    )
}

fn triangle(tape: &mut Tape) -> Pattern {
    Pattern::new(tape.pick(&[
        "df x, sum;
         for i = 0..N - 1 {
             guess(sum[i][0]);
             for j = 0..‹i - 1¦i› mix(sum[i][j + 1], sum[i][j], x[‹j¦j + 1¦N - 1 - j¦i - 1 - j›]);
             step(x[i], sum[i][‹i›]);
         }",
        "df best;
         for i = 0..N guess(best[i][i]);
         for i = 0..N for j = ‹i + 1›..N mix(best[i][j], best[‹i + 1¦i›][j], best[i][‹j - 1¦N¦(j < N ? j + 1 : i)›]);",
        "df x;
         guess(x[0]);
         for i = 1..N mix(x[i], x[‹i / 2¦(i + 1) / 2¦i / 2 + 1›], x[‹i - 1¦(i + 1) % (N + 1)¦i % 5›]);",
    ]))
}

fn two_phases(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df u;
         for i = 0..N - 1 guess(u[0][i]);
         for t = 1..M for i = 0..N - 1 {
             if i % 2 == 0 mix(u[t][i], u[t - 1][i], u[‹t - 1¦t›][(i + 1) % N]);
             if ‹i % 2 == 1¦i % 3 == 1› mix(u[t][i], u[t][‹i - 1¦i›], u[t][‹(i + 1) % N¦(i + 2) % N¦i + 1›]);
         }",
    )
}
