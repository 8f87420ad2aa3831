//! Bytes to text, for files as people really save them.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{IBM866, KOI8_R, KOI8_U, UTF_16BE, UTF_16LE};

/// An encoding that we read and the LuNA compiler does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8WithMark,
    Utf16,
    /// UTF-8 but for a few bytes, which a conversion of the whole file would not mend.
    DamagedUtf8,
    CodePage(&'static encoding_rs::Encoding),
}

impl Encoding {
    /// As `iconv` knows it.
    pub fn name(self) -> String {
        match self {
            Encoding::Utf8WithMark | Encoding::DamagedUtf8 => "UTF-8".into(),
            Encoding::Utf16 => "UTF-16".into(),
            Encoding::CodePage(page) if page == IBM866 => "CP866".into(),
            Encoding::CodePage(page) => page.name().replace("windows-", "CP"),
        }
    }
}

pub struct Decoded {
    /// Every line ends in LF.
    pub text: String,
    /// The encoding if it is not plain UTF-8, and the offset in `text` at which that first shows.
    pub foreign: Option<(Encoding, usize)>,
}

/// `None` for a binary file.
pub fn decode(bytes: &[u8]) -> Option<Decoded> {
    let utf16 = match bytes {
        [0xFF, 0xFE, rest @ ..] => Some((UTF_16LE, rest)),
        [0xFE, 0xFF, rest @ ..] => Some((UTF_16BE, rest)),
        _ if looks_like_utf16(bytes, 1) => Some((UTF_16LE, bytes)),
        _ if looks_like_utf16(bytes, 0) => Some((UTF_16BE, bytes)),
        _ => None,
    };
    let (text, encoding) = match (utf16, bytes.strip_prefix(b"\xEF\xBB\xBF")) {
        (Some((encoding, rest)), _) => {
            (encoding.decode_without_bom_handling_and_without_replacement(rest)?, Some(Encoding::Utf16))
        }
        (None, Some(rest)) => (String::from_utf8_lossy(rest), Some(Encoding::Utf8WithMark)),
        (None, None) => match std::str::from_utf8(bytes) {
            Ok(text) => (text.into(), None),
            Err(_) => match code_page(bytes) {
                Some(page) => (page.decode_without_bom_handling(bytes).0, Some(Encoding::CodePage(page))),
                None => (String::from_utf8_lossy(bytes), Some(Encoding::DamagedUtf8)),
            },
        },
    };
    if text.contains('\0') || (encoding.is_some() && is_noise(&text)) {
        return None;
    }
    let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() };
    let foreign = encoding.map(|encoding| match encoding {
        Encoding::CodePage(_) => (encoding, text.find(|c: char| !c.is_ascii()).unwrap_or(0)),
        Encoding::DamagedUtf8 => {
            let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            (encoding, valid.len() - valid.matches("\r\n").count())
        }
        _ => (encoding, 0),
    });
    Some(Decoded { text, foreign })
}

/// `None` if the bytes are mostly UTF-8, or if a lone byte is too little to go by.
fn code_page(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let (mut letters, mut strays, mut longest_run, mut run) = (0, 0, 0, 0);
    for chunk in bytes.utf8_chunks() {
        letters += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        strays += chunk.invalid().len();
    }
    for character in String::from_utf8_lossy(bytes).chars() {
        // A word of real UTF-8. Text in a code page forms a valid sequence here and there, but hardly three in a row.
        run = if character.is_ascii() || character == char::REPLACEMENT_CHARACTER || !is_european(character) {
            0
        } else {
            run + 1
        };
        longest_run = run.max(longest_run);
    }
    if strays <= 1 || longest_run >= 3 || letters > 2 * strays {
        return None;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    // LuNA's users write Russian, which settles a close call.
    let page = detector.guess(Some(b"ru"), Utf8Detection::Deny);
    // The detector names only the Ukrainian superset, which has letters where KOI8-R has box drawing.
    let is_russian = page == KOI8_U
        && !bytes.iter().any(|byte| matches!(byte, 0xA4 | 0xA6 | 0xA7 | 0xAD | 0xB4 | 0xB6 | 0xB7 | 0xBD));
    Some(if is_russian { KOI8_R } else { page })
}

fn is_european(character: char) -> bool {
    matches!(character, 'À'..='ÿ' | 'Ѐ'..='џ')
}

/// Source text is mostly ASCII, so in UTF-16 most characters have a zero high byte and none has two.
fn looks_like_utf16(bytes: &[u8], high: usize) -> bool {
    let units = || bytes.chunks_exact(2).take(2048);
    let ascii = units().filter(|unit| unit[high] == 0 && matches!(unit[1 - high], b'\t'..=b'~')).count();
    bytes.len().is_multiple_of(2) && ascii * 3 > units().count() && units().all(|unit| unit != [0, 0])
}

fn is_noise(text: &str) -> bool {
    let controls = text.chars().filter(|c| c.is_control() && !c.is_whitespace()).count();
    controls * 20 > text.chars().count()
}
