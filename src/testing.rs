//! What the seeded property tests share.

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestRunner};

/// Runs `test` on `cases` values, or an eighth of them in a debug build.
/// `LUNA_CHECK_SEED` and `LUNA_CHECK_CASES` ask for other or more values.
pub fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value) -> Result<(), TestCaseError>) {
    let setting = |name: &str| std::env::var(name).ok().and_then(|text| text.parse::<u32>().ok());
    let config = Config {
        cases: setting("LUNA_CHECK_CASES").unwrap_or(if cfg!(debug_assertions) { cases / 8 } else { cases }),
        rng_seed: RngSeed::Fixed(setting("LUNA_CHECK_SEED").unwrap_or(1).into()),
        failure_persistence: None,
        ..Config::default()
    };
    if let Err(failure) = TestRunner::new(config).run(&strategy, test) {
        panic!("{failure}");
    }
}

/// The public function, which shares its name with a layer that the oracle must not use.
pub fn check(path: &std::path::Path, options: &crate::Options) -> Result<crate::Report, crate::Error> {
    crate::check(path, options)
}
