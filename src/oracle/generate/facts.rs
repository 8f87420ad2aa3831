//! `assume` comments that are true, that rule out sizes, or that a loop or a recursive call breaks.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[restricting, from_cpp, in_a_loop, in_recursion, in_recursion];

fn restricting(tape: &mut Tape) -> Pattern {
    let (fact, read) = tape.pick(&[
        ("‹N >= 3¦N >= 2¦N != 2›", "x[2]"),
        ("‹M <= N¦M <= N + 1¦M >= N›", "x[M - 1]"),
        ("‹N % 2 == 0¦N % 2 == 1¦N > 1›", "x[2 * (N / 2) - 1] + x[N % 2 * N]"),
        ("‹N != M¦N != M + 1›", "x[0] / (N - M)"),
    ]);
    Pattern::new(format!("df x;\nfor i = 0..N - 1 guess(x[i]);\n// luna-check: assume {fact}\nshow({read});"))
}

fn from_cpp(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x, pivot;
         for i = 0..‹N› guess(x[i]);
         guess(pivot);
         // luna-check: assume ‹pivot >= 0¦pivot >= -1› && ‹pivot <= N¦pivot <= N + 1¦pivot != N + 1›
         show(x[‹pivot›]);",
    )
}

fn in_a_loop(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x;
         guess(x[0]);
         for i = ‹1¦0›..N {
             // luna-check: assume «i >= 1¦i <= N && i > 0¦i <= 4¦‹i != 0¦i != 2¦i < N›»
             step(x[i], x[‹i - 1¦i - 2›] / i);
         }",
    )
}

fn in_recursion(tape: &mut Tape) -> Pattern {
    let (guard, smaller) =
        tape.pick(&[("‹k > 1¦k > 0¦k >= 0›", "k - 1"), ("‹k > 1¦k > 0›", "k / 2"), ("‹k > 2¦k > 1¦k > 0›", "k - 2")]);
    Pattern::new("down§(‹N›);").with_subs(format!(
        "sub down§(int k) {{
             // luna-check: assume «k >= 1¦k != 0¦k >= 1 && k <= 5»
             show(10 / ‹k¦(k - 1)¦(k - 3)›);
             if {guard} down§({smaller});
         }}"
    ))
}
