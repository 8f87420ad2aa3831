//! The docs against the binary.

use crate::support::*;

fn read(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{name}")).unwrap()
}

/// `LUNA_CHECK_BLESS=1 cargo test` rewrites the page.
#[test]
fn the_page_of_codes_is_current() {
    let mut page = "# Codes\n\nGenerated from `error_db/`; `luna-check explain CODE` shows the same.\n\n".to_owned();
    let listing = in_project("explain").out;
    page += &format!("```text\n{listing}```\n");
    for line in listing.lines() {
        page += &format!("\n{}", in_project(&format!("explain {}", &line[..6])).out);
    }
    if std::env::var_os("LUNA_CHECK_BLESS").is_some() {
        std::fs::write(format!("{ROOT}/docs/codes.md"), &page).unwrap();
    }
    assert!(read("docs/codes.md") == page, "docs/codes.md is stale: run `LUNA_CHECK_BLESS=1 cargo test`");
}

#[test]
fn every_flag_and_command_is_in_the_manual() {
    let (help, manual) = (in_project("--help").out, read("docs/command-line.md"));
    let flags =
        help.split_whitespace().filter(|word| word.starts_with("--")).map(|word| word.trim_end_matches([')', ',']));
    let commands = help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let commands = commands.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    let words: Vec<&str> = flags.chain(commands).collect();
    assert!(words.len() > 20, "{help}");
    assert_has(&manual, &words);
    assert_has(&help, &["luna-check: ignore", "luna-check: expect", "luna-check.toml", "Exit status"]);
}

#[test]
fn the_readme_shows_real_output() {
    assert_has(&read("README.md"), &[&in_project("examples/smooth-faulty.fa").shows(1, &[]).out]);
}
