//! Branches on a real parameter, whose constants lie close together.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[two_branches, three_branches, against_a_tolerance];

fn two_branches(tape: &mut Tape) -> Pattern {
    // LuNA rounds a literal to six decimals, so some of these neighbours are one number.
    let (at, above) =
        tape.pick(&[("0.0", "0.000001"), ("0.1", "0.100001"), ("0.5", "0.5000001"), ("0.0", "0.1"), ("0", "1")]);
    Pattern::new(format!(
        "df x;
         if ‹H > {at}¦H >= {above}¦H > {above}¦H >= {at}› put(x, 1);
         if ‹H <= {at}¦H < {at}¦H < {above}¦H <= {above}› put(x, 2);
         show(x);"
    ))
}

fn three_branches(tape: &mut Tape) -> Pattern {
    let (low, high) = tape.pick(&[("0.0", "0.000001"), ("0.25", "0.250001"), ("0.999999", "1.0")]);
    Pattern::new(format!(
        "df x;
         if H <= {low} put(x, 1);
         ‹if H > {low} && H < {high} put(x, 2);¦if H > {high} && H < {low} put(x, 2);¦if H > {low} put(x, 2);¦›
         if ‹H >= {high}¦H > {high}› put(x, 3);
         show(N / ‹x¦(x - 2)›);"
    ))
}

fn against_a_tolerance(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df eps, verdict;
         tolerance(eps);
         if ‹H >= eps¦H > eps› {\nput(verdict, 1);\n}
         if ‹H < eps¦H <= 0.0¦H < 0.000001› {\nput(verdict, 0);\n}
         show(verdict);",
    )
}
