//! H.271 messages, and the `avcC` whose parameter sets they refer to.
#![no_main]

use moofcast_backchannel::{Message, ParameterSets, read, write};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some(sets) = ParameterSets::from_avcc(data) {
        assert!(sets.confirmation().iter().all(|message| sets.agree_with(message) == Some(true)));
    }
    let Ok(messages) = read(data) else { return };
    let names = |messages: &[Message]| messages.iter().map(Message::name).collect::<Vec<_>>();
    let written = write(&messages).expect("what was read can be written");
    assert_eq!(names(&read(&written).expect("and read again")), names(&messages));
});
