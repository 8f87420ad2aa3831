//! Chains and counts are proved by one mechanism each, so no length or shape is special. Each has a faulty twin.

use crate::support::*;

fn faults(text: &str) -> Vec<String> {
    let report = program(text).report("main.fa");
    let loud = list(&report["findings"]).iter().filter(|finding| finding["severity"] != "note");
    loud.map(|finding| finding["error_code"].as_str().unwrap().into()).collect()
}

/// A time step of so many statements, whose last one reads `dt`. The first one reads `previous`.
fn time_loop(stages: usize, previous: &str) -> String {
    let middle: String = (1..stages).map(|k| format!("put(stage{k}[t], stage{}[t]);\n", k - 1)).collect();
    let names: String = (0..stages).map(|k| format!(", stage{k}")).collect();
    format!(
        "sub main(int steps) {{ df dt, u{names}; put(dt, 2); put(u[0], 7);
        for t = 1..steps {{ put(stage0[t], {previous}); {middle} put(u[t], stage{}[t] * dt); }}
        show(u[steps]) --> (dt); }}",
        stages - 1
    )
}

#[test]
fn a_delete_follows_a_time_step_of_any_length() {
    for stages in [1, 4, 50] {
        program(&time_loop(stages, "u[t - 1]")).assert_proved("--assume steps>=0 main.fa");
        assert_eq!(faults(&time_loop(stages, "u[0]")), ["LUNA29"]);
    }
}

#[test]
fn a_chain_may_have_any_stride() {
    for stride in [2, 3, 20] {
        let text = |back: i32| {
            format!(
                "sub main(int n) {{ df w, sum; put(w, 3); put(sum[0], 0); put(sum[-{stride}], 0);
                for k = 1..n put(sum[{stride} * k], sum[{stride} * k - {back}] + w); show(sum[{stride} * n]) --> (w); }}"
            )
        };
        program(&text(stride)).assert_proved("--assume n>=0 main.fa");
        assert_eq!(faults(&text(2 * stride)), ["LUNA29"]);
    }
}

#[test]
fn requests_are_summed_over_triangles_and_pyramids() {
    let triangle = "for row = 0..n - 1 for column = row..n - 1 show(w);";
    let pyramid = "for a = 1..n for b = 1..a for c = 1..b show(w);";
    for (loops, count) in [(triangle, "n * (n + 1) / 2"), (pyramid, "n * (n + 1) * (n + 2) / 6")] {
        let text =
            |count: &str| format!("sub main(int n) {{ df w; put(w, 3) @ {{ req_count w = {count}; }}; {loops} }}");
        program(&text(count)).assert_proved("--assume n>=1 main.fa");
        assert_eq!(faults(&text(&format!("{count} - 1"))), ["LUNA28"]);
    }
}

#[test]
fn any_number_of_readers_is_counted() {
    for readers in [49, 600] {
        let reads: String = (0..readers).map(|k| format!("show({k} * w[k]);\n")).collect();
        let text = |count| {
            format!(
                "sub main(int n) {{ df w; for k = 1..n {{ put(w[k], k) @ {{ req_count w[k] = {count}; }}; {reads} }} }}"
            )
        };
        program(&text(readers)).assert_proved("main.fa");
        assert_eq!(faults(&text(readers - 1)), ["LUNA28"]);
    }
}
