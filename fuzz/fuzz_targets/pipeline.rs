#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| luna_check::fuzzing::pipeline(input));
