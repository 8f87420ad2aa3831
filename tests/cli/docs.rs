//! The docs against the binary.

use crate::support::*;

fn read(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{name}")).unwrap()
}

/// `LUNA_CHECK_BLESS=1 cargo test` rewrites the file.
#[track_caller]
fn assert_current(name: &str, text: &str) {
    if std::env::var_os("LUNA_CHECK_BLESS").is_some() {
        std::fs::write(format!("{ROOT}/{name}"), text).unwrap();
    }
    assert!(read(name) == text, "{name} is stale: run `LUNA_CHECK_BLESS=1 cargo test`");
}

#[test]
fn the_schema_gives_each_code_the_details_that_its_entry_names() {
    let listing = in_project("explain").out;
    let (mut schema, mut shape) = (String::new(), String::new());
    for line in read("docs/json.schema.json").lines() {
        if let Some(title) = line.trim().strip_prefix("\"title\": ") {
            shape = format!("details = {}", title.trim_end_matches(','));
        }
        let codes = listing.lines().map(|line| &line[..6]);
        let codes = codes.filter(|code| read(&format!("error_db/{code}.toml")).contains(&shape));
        schema += &match line.split_once("\"error_code\": {\"enum\": ") {
            Some((indent, _)) => format!("{indent}\"error_code\": {{\"enum\": {:?}}},\n", codes.collect::<Vec<_>>()),
            None => format!("{line}\n"),
        };
    }
    assert_current("docs/json.schema.json", &schema);
}

#[test]
fn the_page_of_codes_is_current() {
    let mut page = "# Codes\n\nGenerated from `error_db/`; `luna-check explain CODE` shows the same.\n\n".to_owned();
    let listing = in_project("explain").out;
    page += &format!("```text\n{listing}```\n");
    for line in listing.lines() {
        page += &format!("\n{}", in_project(&format!("explain {}", &line[..6])).out);
    }
    assert_current("docs/codes.md", &page);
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
