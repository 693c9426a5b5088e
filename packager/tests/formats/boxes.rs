//! Our boxes, read by `mp4-atom`.

use bytes::Bytes;
use moofcast_packager::{Sample, Segment, j124};
use mp4_atom::{Any, Codec, Decode, Moof, Moov, StszSamples};

use crate::presentation::{AVCC, CAPTION, FIRST, Packaged};

/// The top-level boxes, each with its position.
fn read(bytes: &[u8]) -> Vec<(usize, Any)> {
    let mut rest = bytes;
    let mut boxes = Vec::new();
    while !rest.is_empty() {
        boxes.push((bytes.len() - rest.len(), Any::decode(&mut rest).unwrap()));
    }
    boxes
}

fn kinds(bytes: &[u8]) -> String {
    read(bytes).iter().map(|(_, top)| top.kind().to_string()).collect::<Vec<_>>().join(" ")
}

fn moov(bytes: &[u8]) -> Moov {
    read(bytes)
        .into_iter()
        .find_map(|(_, top)| if let Any::Moov(moov) = top { Some(moov) } else { None })
        .unwrap()
}

fn moofs(bytes: &[u8]) -> impl Iterator<Item = (usize, Moof)> {
    read(bytes)
        .into_iter()
        .filter_map(|(at, top)| if let Any::Moof(moof) = top { Some((at, moof)) } else { None })
}

/// The samples that the fragments in `bytes` have for a track.
fn samples(bytes: &[u8], track_id: u32) -> Vec<Sample> {
    let mut samples = Vec::new();
    for (position, moof) in moofs(bytes) {
        for traf in moof.traf.iter().filter(|traf| traf.tfhd.track_id == track_id) {
            assert_ne!(traf.tfhd.default_base_is_moof, traf.tfhd.base_data_offset.is_some());
            let base = traf.tfhd.base_data_offset.map_or(position, |offset| offset as usize);
            let mut dts = traf.tfdt.as_ref().unwrap().base_media_decode_time.cast_signed();
            for run in &traf.trun {
                let mut media = &bytes[base + run.data_offset.unwrap() as usize..];
                for entry in &run.samples {
                    let duration = entry.duration.or(traf.tfhd.default_sample_duration).unwrap();
                    let data =
                        Bytes::copy_from_slice(media.split_off(..entry.size.unwrap() as usize).unwrap());
                    samples.push(Sample {
                        sync: entry.flags.or(traf.tfhd.default_sample_flags).unwrap() & 0x1_0000 == 0,
                        composition_offset: entry.cts.unwrap_or(0) as i32,
                        ..Sample::new(dts, duration, data)
                    });
                    dts += i64::from(duration);
                }
            }
        }
    }
    samples
}

#[test]
fn init_segments_describe_their_tracks() {
    let packaged = Packaged::new(1);
    let [video, audio, text] = [0, 1, 2].map(|index| {
        assert_eq!(kinds(packaged.init(index).bytes()), "ftyp moov");
        let mut moov = moov(packaged.init(index).bytes());
        assert_eq!((moov.trak.len(), moov.mvex.unwrap().trex.len()), (1, 1));
        moov.trak.remove(0).mdia
    });
    let media = [&video, &audio, &text]
        .map(|mdia| format!("{} {} {}", mdia.hdlr.handler, mdia.mdhd.timescale, mdia.mdhd.language));
    assert_eq!(media, ["vide 90000 und", "soun 48000 fra", "text 1000 eng"]);

    let [Codec::Avc1(avc1)] = &video.minf.stbl.stsd.codecs[..] else { panic!("{video:?}") };
    assert_eq!((avc1.visual.width, avc1.visual.height), (720, 576));
    assert_eq!(avc1.pasp.as_ref().map(|pasp| (pasp.h_spacing, pasp.v_spacing)), Some((64, 45)));
    assert_eq!(
        avc1.btrt.as_ref().map(|btrt| (btrt.avg_bitrate, btrt.max_bitrate)),
        Some((1_500_000, 3_000_000))
    );
    assert!(avc1.colr.is_some());
    assert!(AVCC[8..].starts_with(&avc1.avcc.sequence_parameter_sets[0]));

    let [Codec::Mp4a(mp4a)] = &audio.minf.stbl.stsd.codecs[..] else { panic!("{audio:?}") };
    assert_eq!((mp4a.audio.channel_count, mp4a.audio.sample_rate.integer()), (2, 48_000));
    let [Codec::Wvtt(wvtt)] = &text.minf.stbl.stsd.codecs[..] else { panic!("{text:?}") };
    assert_eq!(wvtt.config.config, "WEBVTT");
}

#[test]
fn cmaf_segments_hold_exactly_the_samples_that_went_in() {
    let packaged = Packaged::new(3);
    for (track, sent) in packaged.samples.iter().enumerate() {
        let received: Vec<Sample> =
            packaged.segments_of(track).flat_map(|(_, bytes)| samples(&bytes, 1)).collect();
        assert_eq!(received, *sent);
    }
}

#[test]
fn each_chunk_has_its_segments_number_and_its_wall_clock_time() {
    let (number, segment) = Packaged::new(2).segments_of(0).next().unwrap();
    assert_eq!(kinds(&segment), ["styp prft moof mdat"; 4].join(" "));
    assert!(moofs(&segment).all(|(_, moof)| u64::from(moof.mfhd.sequence_number) == number));
    let Any::Prft(prft) = &read(&segment)[1].1 else { panic!("no prft") };
    assert_eq!((prft.ntp_timestamp, prft.media_time), ((2 * FIRST + 2_208_988_800) << 32, FIRST * 180_000));
}

#[test]
fn only_the_last_segment_of_each_track_has_the_end_mark() {
    for (&(track, number), bytes) in &Packaged::new(2).segments {
        let is_mark =
            |top: &Any| matches!(top, Any::Styp(styp) if styp.compatible_brands.contains(&b"lmsg".into()));
        assert_eq!(read(bytes).iter().any(|(_, top)| is_mark(top)), number == FIRST + 1, "track {track}");
    }
}

#[test]
fn a_cue_is_split_where_the_video_chunks_end_and_silence_is_filled() {
    let packaged = Packaged::new(3);
    let text: Vec<Sample> = packaged.segments_of(2).flat_map(|(_, bytes)| samples(&bytes, 1)).collect();
    let cues: Vec<_> =
        text.iter().map(|s| (s.duration, kinds(&s.data), s.data.ends_with(CAPTION.as_bytes()))).collect();
    let cue = |millis| (millis, "vttc".into(), true);
    let silence = |millis| (millis, "vtte".into(), false);
    assert_eq!(cues[..6], [520, 520, 520, 440, 520, 480].map(cue));
    assert_eq!(cues[6..], [40, 520, 440, 520, 520, 520, 440].map(silence));
}

#[test]
fn a_j124_stream_has_its_first_fragment_in_moov_and_starts_at_zero() {
    let packaged = Packaged::new(3);
    let stream = packaged.live_stream();
    assert_eq!(kinds(&stream), "ftyp uuid moov mdat moof mdat moof mdat");
    let moov = moov(&stream);
    let entries = &moov.trak[2].mdia.minf.stbl.stsd.codecs;
    assert!(!entries.is_empty() && entries.iter().all(|codec| matches!(codec, Codec::Tx3g(_))));
    for (trak, sent) in moov.trak.iter().zip(&packaged.samples) {
        let table = &trak.mdia.minf.stbl;
        let StszSamples::Different { sizes } = &table.stsz.samples else { panic!("{table:?}") };
        let (first, later) = sent.split_at(sizes.len());
        assert!(first.iter().map(|sample| sample.data.len() as u32).eq(sizes.iter().copied()));
        assert!(stream[table.stco.as_ref().unwrap().entries[0] as usize..].starts_with(&first[0].data));
        let from_zero = later.iter().map(|sample| Sample { dts: sample.dts - sent[0].dts, ..sample.clone() });
        assert_eq!(samples(&stream, trak.tkhd.track_id), from_zero.collect::<Vec<_>>());
    }
}

#[test]
fn a_live_stream_with_an_empty_moov_has_every_sample_in_a_moof() {
    let packaged = Packaged::new(2);
    let mut writer = j124::StreamWriter::live_with_empty_moov(packaged.init(3));
    let fragments =
        packaged.segments_of(3).map(|(_, bytes)| Segment::parse(packaged.init(3), &bytes).unwrap());
    let stream: Vec<u8> = fragments.flat_map(|fragment| writer.push(fragment.tracks)).flatten().collect();
    assert_eq!(kinds(&stream), "ftyp uuid moov moof mdat moof mdat");
    for (trak, sent) in moov(&stream).trak.iter().zip(&packaged.samples) {
        assert!(trak.mdia.minf.stbl.stts.entries.is_empty());
        let from_zero = sent.iter().map(|sample| Sample { dts: sample.dts - sent[0].dts, ..sample.clone() });
        assert_eq!(samples(&stream, trak.tkhd.track_id), from_zero.collect::<Vec<_>>());
    }
}
