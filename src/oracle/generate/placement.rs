//! Locators, nfparams, replication and pushes.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[rows, replicated, pushes];

fn rows(tape: &mut Tape) -> Pattern {
    let (outer, inner) =
        tape.pick(&[("a", "‹k¦k + 1¦b¦0›"), ("a + b", "‹k + b¦k¦k - b¦k + b + 2›"), ("a / 2", "‹k / 2¦k % 2›")]);
    Pattern::new(format!(
        "df x;
         for once = 0..0 {{
             for i = 0..N - 1 row§(x[i], M) ‹@ {{ nfparam k => ‹i¦i + 1¦0¦2 * i›; }}¦›;
             for i = 0..N - 1 for j = 0..‹M - 1› show(x[i][j])« @ {{ locator_cyclic: i; }}¦»;
         }} @ {{ locator_cyclic x[a][b] => {outer}; }}"
    ))
    .with_subs(format!(
        "sub row§(name p, int width) {{
             for j = 0..width - 1 guess(p[j]);
         }} @ {{ nfparam k; locator_cyclic p[b] => {inner}; }}"
    ))
}

fn replicated(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x;
         guess(x) @ { «¦req_count x = ‹N›; »locator_replicating x => «all¦‹1¦2¦M - 1›»; };
         for i = 1..N show(x) @ { locator_cyclic: i; «locator_replicating x => ‹all¦2›¦locator_cyclic x => ‹0¦i›»; };",
    )
}

fn pushes(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x, y;
         for i = 0..‹N - 1› {
             guess(x[i]) @ { ‹afterpush x[i] => r[‹0¦1›]¦drop x[i]›; «¦req_count x[i] = 1;» };
             cf r[0]: step(y[i], x[i]) ‹@ { wait x[i]; ‹¦locator_cyclic: i;› }¦›;
         }
         for i = 0..N - 1 show(‹y¦x›[i]);",
    )
}
