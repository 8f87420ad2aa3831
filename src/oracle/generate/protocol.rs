//! The corners of a task's protocol: what it asks for before it moves, what it does not wait for, what is pushed to it.

use super::production::{Family, Pattern};
use super::tape::Tape;

pub const PATTERNS: Family = &[
    placed_by_dfs,
    asked_before_the_move,
    asked_again,
    one_name_pushed,
    stray_push,
    captured,
    replication_step,
    reused,
];

fn placed_by_dfs(tape: &mut Tape) -> Pattern {
    let (reader, count) = tape.pick(&[
        ("show(p) @ { locator_cyclic: p % side * 10 + p / side; };", "‹2 * N¦N¦2 * N + 1›"),
        ("show(side) @ { locator_cyclic: side > 0 ? side : 0; };", "‹3 * N¦2 * N¦N›"),
        ("show(p) @ { locator_cyclic: side; stealable; };", "‹2 * N¦N›"),
        ("show(side) @ { request_preliminary ‹side¦other›; };", "‹2 * N¦N›"),
        ("show(p) @ { request_preliminary side, ‹side¦other[p]›; locator_cyclic: side; };", "‹3 * N¦2 * N¦N›"),
        ("if side > 0 {\nshow(p);\n} @ { locator_cyclic: side + side; }", "‹3 * N¦2 * N›"),
        ("while t < M, t = 0..out other[p] {\nshow(t);\n} @ { locator_cyclic: side; }", "‹N * (M + 1)¦N * M¦N›"),
    ]);
    Pattern::new(format!("df side, other;\nput(side, M) @ {{ req_count side = {count}; }};\nfor p = 1..N {reader}"))
}

/// The task asks from the node of its creator, so it reads the copy that is nearest to that one.
fn asked_before_the_move(tape: &mut Tape) -> Pattern {
    let reader = tape.pick(&[
        "show(1) @ { locator_cyclic: owner; };",
        "show(1) @ { request_preliminary owner; locator_cyclic: ‹1¦0›; };",
        "show(owner) @ { locator_cyclic: ‹1¦0¦2›; };",
    ]);
    Pattern::new(format!(
        "df owner;
         put(owner, 1) @ {{ locator_cyclic owner => ‹1¦0›; }};
         if N > 0 {{
             {reader}
         }} @ {{ locator_replicating owner => ‹all¦2›; ‹locator_cyclic: 1;¦› }}"
    ))
}

/// Only the first request of the loop is awaited, so its end does not show that the others have arrived.
fn asked_again(tape: &mut Tape) -> Pattern {
    let (count, deleter) = tape.pick(&[
        ("", "show(end) ‹¦--> (limit) ›@ { locator_cyclic: «2¦1¦0»; };"),
        ("", "show(end) --> (limit) @ { locator_cyclic: ‹1¦2›; locator_cyclic limit => ‹0¦1›; };"),
        (" @ { req_count limit = ‹N + 1¦N¦1›; }", "show(end);"),
    ]);
    // On the loop's own node a delete queues behind the requests.
    Pattern::new(format!(
        "df limit, end;
         for once = 0..0 {{
             put(limit, N){count};
             while t < limit, t = 0..out end {{
                 show(t) @ {{ locator_cyclic: «1¦t»; }};
             }} @ {{ locator_cyclic: 1; }}
             {deleter}
         }} @ {{ locator_cyclic end => «2¦1¦0»; }}"
    ))
}

fn one_name_pushed(tape: &mut Tape) -> Pattern {
    Pattern::new(tape.pick(&[
        "df v;
         put(v, ‹0¦M›) @ { afterpush v => a; };
         put(v, ‹M¦M - 1¦0›) @ { afterpush v => ‹b¦a›; };
         cf a: show(v) @ { wait v; };
         cf b: show(8 / v) @ { wait v; };",
        "df v;
         for p = 0..N - 1 {
             put(v, p) @ { afterpush v => ‹r[p]¦r[0]›; };
             cf r[p]: show(12 / (‹N¦2¦N - 1› - v)) @ { wait v; };
         }",
        "df v;
         put(v, ‹M›) @ { afterpush v => a; };
         ‹put¦put_real›(v, 0) @ { afterpush v => b; ‹¦req_unlimited v;› };
         cf a: show(N / v) @ { wait v; };
         cf b: show(N / (v + ‹1¦0›)) @ { wait v; };",
    ]))
}

/// A push that the call does not wait for must come before the call acts, and be of no DF that the call has.
fn stray_push(tape: &mut Tape) -> Pattern {
    let call = tape.pick(&[
        "cf r: show(x) >> (‹z¦y›) @ { wait x; ‹¦drop y;› };",
        "cf r: step(‹z¦y›, x) @ { wait x; };",
        "cf r: show(x‹¦ + y›) @ { wait x; };",
        "cf r: show(x) @ { wait x; };‹¦\ncf r: show(x) @ { wait x; };›",
    ]);
    Pattern::new(format!(
        "df x, y, z, ready;
         put(y, 2) >> (ready) @ {{ afterpush y => r; «¦req_unlimited y;» }};
         put(x, ‹ready¦1›) @ {{ afterpush x => r; }};
         {call}"
    ))
}

/// A variable of the pattern hides a counter of its name in the later indices of a reference.
fn captured(tape: &mut Tape) -> Pattern {
    let (body, locator) = tape.pick(&[
        (
            "for l = 0..N put(s[l], 1);\nfor l = 0..N - 1 guess(a[l + 1][s[l]]);\nshow(a[N][1]);",
            "a[‹u¦l›][v] => «v¦v + 1»",
        ),
        (
            "for i = 0..N - 1 for j = 0..N - 1 guess(a[i][j]);\nfor i = 0..N - 1 for j = 0..N - 1 show(a[j][i]);",
            "a[‹u¦i¦j›][v] => v",
        ),
    ]);
    Pattern::new(format!("df a, s;\nfor once = 0..0 {{\n{body}\n}} @ {{ locator_cyclic {locator}; }}"))
}

fn replication_step(_: &mut Tape) -> Pattern {
    Pattern::new(
        "df x;
         guess(x) @ { locator_replicating x => «all¦1»; };
         for i = 1..N report§(‹M + 3¦M¦i - 1›, x);",
    )
    .with_subs(
        "sub report§(int nodes, name x) {
             show(x)« @ { locator_cyclic: nodes; }¦»;
         } @ { locator_replicating x => ‹nodes / 4¦nodes / 5¦nodes % 4¦4 - nodes›; }",
    )
}

/// Buffers take turns, and each is written again once its count or a delete has freed it.
fn reused(tape: &mut Tape) -> Pattern {
    let (first_rule, rule) = tape.pick(&[
        (" @ { req_count u[0] = ‹1¦2›; }", " @ { req_count u[(t + 1) % K] = ‹1¦2¦0›; }"),
        ("", " --> (u[‹t % K¦0›])"),
    ]);
    let body = format!(
        "df u, done, end;
         put(u[0], 1) >> (done[0]){first_rule};
         while ‹done[t] > 0 && ¦done[t / 2] > 0 && ¦›t < N, t = 0..out end {{
             put(u[(t + 1) % K], u[t % K] + 1) >> (done[t + 1]){rule};
         }}"
    );
    Pattern::new(body.replace('K', tape.pick(&["2", "3"])))
}
