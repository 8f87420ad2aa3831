//! What the seeded property tests share.

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestRunner};

/// Runs `test` on `cases` values. `LUNA_CHECK_SEED` and `LUNA_CHECK_CASES` ask for other or more values.
pub fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value) -> Result<(), TestCaseError>) {
    let setting = |name: &str| std::env::var(name).ok().and_then(|text| text.parse::<u32>().ok());
    let config = Config {
        cases: setting("LUNA_CHECK_CASES").unwrap_or(cases),
        rng_seed: RngSeed::Fixed(setting("LUNA_CHECK_SEED").unwrap_or(1).into()),
        failure_persistence: None,
        ..Config::default()
    };
    if let Err(failure) = TestRunner::new(config).run(&strategy, test) {
        panic!("{failure}");
    }
}
