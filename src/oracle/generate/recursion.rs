//! Recursive subs that write, read and delete ranges of their `name` parameters.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family =
    &[leaves, leaves, merge_sort, by_size, countdown, mutual, levels, levels, in_a_loop, in_a_loop];

/// The conditions of the leaf and of the inner node, the two parts, and the `hi` of the first call.
fn split(tape: &mut Tape) -> [&'static str; 5] {
    tape.pick(&[
        [
            "lo == hi",
            "‹lo < hi¦lo <= hi¦lo + 1 < hi›",
            "lo, ‹(lo + hi) / 2¦(lo + hi + 1) / 2›",
            "‹(lo + hi) / 2 + 1›, hi",
            "N - 1",
        ],
        [
            "‹hi - lo == 1¦hi - lo == 0›",
            "‹hi - lo > 1¦hi - lo > 2¦hi > lo›",
            "lo, (lo + hi) / 2",
            "‹(lo + hi) / 2›, hi",
            "N",
        ],
        ["‹lo >= hi¦lo > hi›", "lo < hi", "‹lo›, lo + (hi - lo) / 3", "lo + (hi - lo) / ‹3¦2› + 1, ‹hi›", "N - 1"],
        ["lo == hi", "‹lo != hi¦lo <= hi›", "lo, lo", "‹lo + 1¦lo + 2¦lo›, hi", "N - 1"],
        ["lo == hi", "lo < hi", "lo, ‹hi - 1¦hi - 2¦hi›", "hi, ‹hi¦hi - 1›", "N - 1"],
    ])
}

fn leaves(tape: &mut Tape) -> Pattern {
    let [leaf, inner, left, right, last] = split(tape);
    let (before, work, after) = tape.pick(&[
        ("", "guess(x[‹lo›])", "for i = 0..‹N - 1› show(x[i]);"),
        ("for i = ‹0›..N - 1 guess(x[i]);", "show(x[‹lo›])", ""),
        ("for i = 0..N - 1 guess(x[i]);", "show(x[lo]) --> (x[‹lo›])", "‹¦show(x[N / 2]);›"),
        ("for i = 0..N - 1 guess(x[i]) @ { req_count x[i] = ‹2¦1›; };", "show(x[lo] + x[‹lo + 0¦lo / 2›])", ""),
        ("guess(x[-1]);", "step(x[lo], x[‹lo - 1¦lo + 1¦lo / 2›])", "show(x[‹N - 1›]);"),
        ("guess(x) @ { req_count x = ‹N›; };", "show(x)", ""),
    ]);
    Pattern::new(format!("df x;\n{before}\nwalk§(x, ‹0›, ‹{last}›);\n{after}")).with_subs(format!(
        "sub walk§(name x, int lo, int hi) {{
             if {leaf} {work};
             if {inner} {{
                 walk§(x, {left});
                 walk§(‹x¦x[0]›, {right});
             }}
         }}"
    ))
}

/// Each iteration makes the same calls, which must not be taken for those of another.
fn in_a_loop(tape: &mut Tape) -> Pattern {
    let [leaf, inner, left, right, last] = split(tape);
    let (seed, rules) = tape.pick(&[
        ("for i = 0..N - 1 put(u[0][i], ‹i¦u[M][i]¦u[M][0]¦u[1][N - 1 - i]›);", ""),
        ("for i = 0..N - 1 guess(u[0][i]);", " @ { locator_cyclic u[s][i] => ‹s¦t¦s + lo›; }"),
        ("for i = 0..N - 1 guess(u[0][i]);", " @ { locator_cyclic u[s][i] => ‹s¦t - 1›; }"),
    ]);
    let work = tape.pick(&[
        "step(u[‹t¦1›][lo], u[‹t - 1¦t¦t + 1›][lo])",
        "step(u[t][lo], u[t - 1][lo]) --> (u[‹t - 1¦t¦0›][lo])",
        "mix(u[t][lo], u[t - 1][lo], u[‹t - 1¦t¦(t == 2 ? 3 : t - 1)›][0])",
    ]);
    Pattern::new(format!(
        "df u;
         for once = 0..0 {{
             {seed}
             for t = ‹1›..M sweep§(u, t, 0, {last});
             show(u[M][0]);
         }}{}",
        if rules.is_empty() { "" } else { " @ { locator_cyclic u[s][i] => s; }" }
    ))
    .with_subs(format!(
        "sub sweep§(name u, int t, int lo, int hi) {{
             if {leaf} {work};
             if {inner} {{
                 sweep§(u, t, {left});
                 sweep§(u, ‹t¦t + 1›, {right});
             }}
         }}{rules}"
    ))
}

fn merge_sort(tape: &mut Tape) -> Pattern {
    let (dfs, merge, result) = tape.pick(&[
        ("a, b", "mix(y, a, ‹b¦y›)« --> (a, b)¦»;‹¦\nshow(a);›", "y"),
        (
            "a, b",
            "for i = lo..‹(lo + hi) / 2› step(y[i], a[i])« --> (a[‹i›])¦»;
             for i = ‹(lo + hi) / 2 + 1›..hi step(y[i], ‹b¦a›[i])« --> (b[i])¦»;",
            "y[lo]",
        ),
        (
            "a, b, done",
            "for i = lo..‹hi› mix(y[i], a[i <= (lo + hi) / 2 ? i : lo], \
                 b[‹i > (lo + hi) / 2¦i >= (lo + hi) / 2› ? i : hi]) >> (done[i]);
             for i = ‹lo + 1¦lo›..(lo + hi) / 2 show(done[‹i¦lo›]) --> (a[i]);",
            "y[lo]",
        ),
    ]);
    let reader = if result == "y" { "show(y);" } else { "for i = 0..‹N - 1› show(y[i]);" };
    Pattern::new(format!("df x, y;\nfor i = 0..‹N - 1› guess(x[i]);\nsort§(x, y, 0, N - 1);\n{reader}")).with_subs(
        format!(
            "sub sort§(name x, name y, int lo, int hi) {{
             if ‹lo == hi¦lo + 1 >= hi› step({result}, x[‹lo›])« --> (x[lo])¦»;
             if ‹lo < hi¦lo + 1 < hi› {{
                 df {dfs};
                 sort§(x, a, lo, ‹(lo + hi) / 2›);
                 sort§(x, ‹b¦a›, ‹(lo + hi) / 2 + 1›, hi);
                 {merge}
             }}
         }}"
        ),
    )
}

/// A multigrid cycle: each level frees what it gave to the next, once that has answered.
fn levels(tape: &mut Tape) -> Pattern {
    let coarsest =
        tape.pick(&["mix(y, x, f);", "‹mix(y, x, f);¦step(y, x);\nif level <= 0 show(f);›", "mix(y, ‹x¦f›, f);"]);
    Pattern::new(
        "df x, f, y;\nguess(x);\nguess(f);\ncycle§(N, x, f, y);\nshow(‹y¦x›) --> (x, f);".to_owned(),
    )
    .with_subs(format!(
        "sub cycle§(int level, name x, name f, name y) {{
             if level <= 0 {coarsest}
             if level > 0 {{
                 df coarse, rest, error;
                 step(coarse, x);
                 mix(rest, ‹coarse¦x›, f);
                 cycle§(level - ‹1¦2¦0›, coarse, ‹rest¦f›, error);
                 ‹step(y, error) --> (coarse, rest);¦step(y, coarse); show(error) --> (coarse);¦mix(y, rest, coarse) --> (rest); show(error);›
             }}
         }}"
    ))
}

fn by_size(tape: &mut Tape) -> Pattern {
    let sub = tape.pick(&[
        "if size == 1 step(y, x[‹from›]);
         if ‹size > 1¦size > 2¦size > 0› {
             df part;
             fold§(x, part[0], from, size / 2);
             fold§(x, part[1], from + ‹size / 2¦(size + 1) / 2›, ‹size - size / 2¦size / 2¦size / 2 + 1›);
             mix(y, part[0], part[‹1›]);
         }",
        "if ‹size <= 1¦size < 1› step(y, x[from]);
         if size > 1 {
             df half;
             for i = 0..‹size / 2 - 1› mix(half[i], x[2 * i], x[‹2 * i + 1›]);
             if ‹size % 2 == 1¦size % 4 == 1¦size > 2› step(half[size / 2], x[‹size - 1›]);
             fold§(half, y, 0, ‹(size + 1) / 2¦size / 2 + 1¦size / 2›);
         }",
    ]);
    Pattern::new("df x, y;\nfor i = 0..‹N - 1› guess(x[i]);\nfold§(x, y, 0, ‹N›);\nshow(y);")
        .with_subs(format!("sub fold§(name x, name y, int from, int size) {{\n{sub}\n}}"))
}

fn countdown(tape: &mut Tape) -> Pattern {
    let work = tape.pick(&[
        "step(x[k], x[‹k - 1›])",
        "step(x[k], x[k - 1]) --> (x[‹k - 1¦k¦k - 2›])",
        "mix(x[k], x[k - 1], 10 / ‹k¦(k - 1)¦(k - 5)¦(k % 7)›)",
        "step(x[k], x[‹k - 1¦k / 2›]) @ { req_count x[k] = ‹1¦k % 6›; }",
    ]);
    Pattern::new("df x;\ndown§(x, ‹N›);\nshow(x[N]);").with_subs(format!(
        "sub down§(name x, int k) {{
             if ‹k == 0¦k <= 1› guess(x[‹k¦1›]);
             if «‹k > 0¦k >= 0¦k > 1›¦k != 0» {{
                 {work};
                 down§(x, ‹k - 1¦k - 2¦k / 2¦(k == 4 ? k : k - 1)›);
             }}
         }}"
    ))
}

fn mutual(_: &mut Tape) -> Pattern {
    Pattern::new("df x;\nguess(x[0]);\neven§(x, 0, ‹N›);\nshow(x[‹N›]);").with_subs(
        "sub even§(name x, int k, int end) if «‹k < end¦k <= end›¦k != end» {
             step(x[k + 1], x[k]);
             odd§(x, ‹k + 1¦k›, end);
         }
         sub odd§(name x, int k, int end) if ‹k < end¦k + 1 < end¦k != end - 1› {
             step(x[k + 1], x[‹k¦k + 2¦k - 1›]) --> (x[k]);
             even§(x, ‹k + 1¦k - 1¦k›, ‹end¦end + 2›);
         }",
    )
}
