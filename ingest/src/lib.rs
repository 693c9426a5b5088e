//! From a live source to timed, encoded samples
