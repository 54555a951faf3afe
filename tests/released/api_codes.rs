//! The library of release 0.1: fields and codes.
//!
//! Each constant compiles only while its item keeps its path and its exact type.

use std::fmt::{Debug, Display};

use kaskad::fec::{Uncorrectable, bch, ldpc, list, reed_solomon, symbol_map};
use kaskad::field::{self, Field};
use kaskad::simd::Simd;

use crate::traits::AutoTraits;

const _: Uncorrectable = Uncorrectable;
const _: fn(reed_solomon::Decoded) -> Result<usize, Uncorrectable> = |same| same;

implements!(bch::Chase: AutoTraits + Clone + Debug);
const _: fn(bch::Bch, usize) -> kaskad::Result<bch::Chase> = bch::Chase::new;
const _: fn(&mut bch::Chase, &[i8], &mut [u8]) -> Result<usize, Uncorrectable> = bch::Chase::decode;
const _: fn(&mut bch::Chase, &[i8]) -> Vec<Vec<u8>> = bch::Chase::list;

implements!(bch::Bch: AutoTraits + Clone + Debug);
const _: fn(&Field, usize, Simd) -> kaskad::Result<bch::Bch> = bch::Bch::new;
const _: fn(&Field, usize, Simd) -> kaskad::Result<bch::Bch> = bch::Bch::with_data_bits;
const _: fn(&bch::Bch) -> usize = bch::Bch::length;
const _: fn(&bch::Bch) -> usize = bch::Bch::data_bits;
const _: fn(&bch::Bch) -> usize = bch::Bch::errors;
const _: fn(&mut bch::Bch, &mut [u8]) = bch::Bch::encode;
const _: fn(&mut bch::Bch, &mut [u8]) -> Result<usize, Uncorrectable> = bch::Bch::decode;

implements!(ldpc::Code: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);
const _: fn(usize, usize) -> kaskad::Result<ldpc::Code> = ldpc::Code::new;
const _: fn(ldpc::Code) -> usize = ldpc::Code::data_bits;
const _: fn(ldpc::Code) -> usize = ldpc::Code::coded_bits;

implements!(ldpc::Decoder: AutoTraits + Clone);
const _: fn(Simd, usize) -> ldpc::Decoder = ldpc::Decoder::new;
const _: fn(&mut ldpc::Decoder, ldpc::Code, &[i8], &mut [u8]) -> ldpc::Outcome = ldpc::Decoder::decode;

implements!(ldpc::Outcome: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);
const _: fn(ldpc::Outcome) -> bool = |it| it.converged;
const _: fn(ldpc::Outcome) -> usize = |it| it.iterations;

implements!(ldpc::Encoder: AutoTraits + Clone);
const _: fn(Simd) -> ldpc::Encoder = ldpc::Encoder::new;
const _: fn(&mut ldpc::Encoder, ldpc::Code, &[u8], &mut [u8]) = ldpc::Encoder::encode;

const _: f32 = ldpc::LLR_SCALE;

implements!(list::Interpolation: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq);
const _: list::Interpolation = list::Interpolation::Nielsen;
const _: list::Interpolation = list::Interpolation::Split;
const _: fn(list::Interpolation) = |(list::Interpolation::Nielsen | list::Interpolation::Split)| ();

implements!(list::ListDecoderBuilder: AutoTraits + Clone + Debug);
const _: fn(list::ListDecoderBuilder, usize) -> list::ListDecoderBuilder =
    list::ListDecoderBuilder::first_root;
const _: fn(list::ListDecoderBuilder, usize) -> list::ListDecoderBuilder =
    list::ListDecoderBuilder::root_step;
const _: fn(list::ListDecoderBuilder, usize) -> list::ListDecoderBuilder =
    list::ListDecoderBuilder::multiplicity;
const _: fn(list::ListDecoderBuilder, list::Interpolation) -> list::ListDecoderBuilder =
    list::ListDecoderBuilder::interpolation;
const _: fn(list::ListDecoderBuilder) -> kaskad::Result<list::ListDecoder> = list::ListDecoderBuilder::build;

implements!(list::ListDecoder: AutoTraits + Clone + Debug);
const _: fn(&Field, usize, usize, usize, usize) -> kaskad::Result<list::ListDecoder> = list::ListDecoder::new;
const _: fn(&Field, usize, usize) -> list::ListDecoderBuilder = list::ListDecoder::builder;
const _: fn(&list::ListDecoder) -> usize = list::ListDecoder::radius;
const _: fn(&mut list::ListDecoder, &[u16]) -> Vec<Vec<u16>> = list::ListDecoder::decode;

implements!(reed_solomon::Layout: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);
const _: reed_solomon::Layout = reed_solomon::Layout::Rows;
const _: reed_solomon::Layout = reed_solomon::Layout::Columns;
const _: fn(reed_solomon::Layout) = |(reed_solomon::Layout::Rows | reed_solomon::Layout::Columns)| ();

implements!(reed_solomon::ReedSolomon: AutoTraits + Debug);
const _: fn(
    &mut reed_solomon::ReedSolomon,
    &mut [u8],
    reed_solomon::Layout,
    Option<&[bool]>,
    &mut [reed_solomon::Decoded],
) = reed_solomon::ReedSolomon::decode_array;
const _: fn(&Field, usize, usize, usize, Simd) -> kaskad::Result<reed_solomon::ReedSolomon> =
    reed_solomon::ReedSolomon::new;
const _: fn(reed_solomon::ReedSolomon, usize) -> kaskad::Result<reed_solomon::ReedSolomon> =
    reed_solomon::ReedSolomon::with_root_step;
const _: fn(reed_solomon::ReedSolomon, usize) -> kaskad::Result<reed_solomon::ReedSolomon> =
    reed_solomon::ReedSolomon::punctured;
const _: fn(&reed_solomon::ReedSolomon) -> &Field = reed_solomon::ReedSolomon::field;
const _: fn(&reed_solomon::ReedSolomon) -> usize = reed_solomon::ReedSolomon::length;
const _: fn(&reed_solomon::ReedSolomon) -> usize = reed_solomon::ReedSolomon::data;
const _: fn(&reed_solomon::ReedSolomon) -> usize = reed_solomon::ReedSolomon::distance;

implements!(symbol_map::BatchDecoder: AutoTraits + Clone + Debug);
const _: usize = symbol_map::BatchDecoder::WORDS;
const _: fn(&symbol_map::Code, Simd) -> symbol_map::BatchDecoder = symbol_map::BatchDecoder::new;
const _: fn(&mut symbol_map::BatchDecoder, &mut [[f32; 16]]) = symbol_map::BatchDecoder::posteriors;

implements!(symbol_map::Code: AutoTraits + Clone + Debug);
const _: usize = symbol_map::Code::MAX_LENGTH;
const _: usize = symbol_map::Code::MAX_DUAL_BITS;
const _: fn(&Field, &[Vec<u8>]) -> kaskad::Result<symbol_map::Code> = symbol_map::Code::new;
const _: fn(&symbol_map::Code) -> usize = symbol_map::Code::bits;
const _: fn(&symbol_map::Code) -> usize = symbol_map::Code::length;
const _: fn(&symbol_map::Code) -> &[usize] = symbol_map::Code::data_places;
const _: fn(&symbol_map::Code, &mut [u8]) = symbol_map::Code::encode;

implements!(symbol_map::Decoder: AutoTraits + Clone + Debug);
const _: fn(&symbol_map::Code) -> symbol_map::Decoder = symbol_map::Decoder::new;
const _: fn(&mut symbol_map::Decoder, &mut [f64]) = symbol_map::Decoder::posteriors;

implements!(Uncorrectable: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + std::error::Error + Display);

implements!(Field: AutoTraits + Clone + Debug);
const _: fn(usize) -> kaskad::Result<Field> = Field::new;
const _: fn(u32) -> kaskad::Result<Field> = Field::with_polynomial;
const _: fn(&Field) -> usize = Field::bits;
const _: fn(&Field) -> u32 = Field::polynomial;
const _: fn(&Field) -> usize = Field::order;
const _: fn(&Field, u16, u16) -> u16 = Field::mul;
const _: fn(&Field, u16, u16) -> u16 = Field::div;
const _: fn(&Field, u16, usize) -> u16 = Field::pow;
const _: fn(&Field, usize) -> u16 = Field::exp;
const _: fn(&Field, u16) -> Option<usize> = Field::log;
const _: fn(&Field, &[u16], u16) -> u16 = Field::evaluate;

implements!(field::CyclotomicFft: AutoTraits + Clone);
const _: fn(&Field) -> kaskad::Result<field::CyclotomicFft> = field::CyclotomicFft::new;
const _: fn(&mut field::CyclotomicFft, &[u16], &mut [u16]) = field::CyclotomicFft::transform;
const _: fn(&mut field::CyclotomicFft, &[u16], &mut [u16]) = field::CyclotomicFft::inverse;

implements!(field::CyclotomicSyndromes: AutoTraits + Clone);
const _: fn(&Field, usize, usize, usize) -> kaskad::Result<field::CyclotomicSyndromes> =
    field::CyclotomicSyndromes::new;
const _: fn(&mut field::CyclotomicSyndromes, &[u16], &mut [u16]) = field::CyclotomicSyndromes::compute;

implements!(field::Gf256: AutoTraits + Clone + Debug);
const _: fn(&Field, Simd) -> kaskad::Result<field::Gf256> = field::Gf256::new;
const _: fn(&field::Gf256, &mut [u8], u8) = field::Gf256::multiply;
const _: fn(&field::Gf256, &mut [u8], &[u8], u8) = field::Gf256::multiply_add;

implements!(field::Gf256Matrix: AutoTraits + Clone + Debug);
const _: fn(&field::Gf256Matrix, &[u8], &mut [u8]) = field::Gf256Matrix::apply;
const _: fn(&field::Gf256Matrix, &[u8], &mut Vec<usize>) = field::Gf256Matrix::zeros;

implements!(field::KeyEquation: AutoTraits + Clone + Debug);
const _: fn(&Field, field::KeyMethod) -> field::KeyEquation = field::KeyEquation::new;
const _: for<'a> fn(&'a mut field::KeyEquation, &[u16], &[u16]) -> Option<(&'a [u16], &'a [u16])> =
    field::KeyEquation::solve;

implements!(field::KeyMethod: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);
const _: field::KeyMethod = field::KeyMethod::BerlekampMassey;
const _: field::KeyMethod = field::KeyMethod::Euclid;
const _: fn(field::KeyMethod) = |(field::KeyMethod::BerlekampMassey | field::KeyMethod::Euclid)| ();

implements!(field::RootMethod: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);
const _: field::RootMethod = field::RootMethod::Chien;
const _: field::RootMethod = field::RootMethod::Affine;
const _: field::RootMethod = field::RootMethod::Hybrid;
const _: fn(field::RootMethod) =
    |(field::RootMethod::Chien | field::RootMethod::Affine | field::RootMethod::Hybrid)| ();
const _: fn(&Field, usize) -> field::RootMethod = field::RootMethod::fastest;

implements!(field::RootSearch: AutoTraits + Clone + Debug);
const _: fn(&Field, field::RootMethod) -> field::RootSearch = field::RootSearch::new;
const _: fn(&mut field::RootSearch, &[u16], &mut Vec<u16>) = field::RootSearch::find;

// A limit may rise, but callers have built these scales and sizes into their own data.
const _: () = assert!(ldpc::LLR_SCALE == 5.0 && symbol_map::BatchDecoder::WORDS == 16);
const _: () = assert!(symbol_map::Code::MAX_LENGTH >= 256 && symbol_map::Code::MAX_DUAL_BITS >= 16);

// These take any type within the bounds that were released, so a narrower bound does not compile.
fn mend_an_erasure<S: reed_solomon::Symbol>(mut word: [S; 15]) -> (reed_solomon::Decoded, [u16; 15]) {
    let encode: fn(&mut reed_solomon::ReedSolomon, &mut [S]) = reed_solomon::ReedSolomon::encode::<S>;
    let decode: fn(&mut reed_solomon::ReedSolomon, &mut [S], &[usize]) -> reed_solomon::Decoded =
        reed_solomon::ReedSolomon::decode::<S>;
    let mut code = reed_solomon::ReedSolomon::new(&Field::new(4).unwrap(), 15, 11, 1, Simd::SCALAR).unwrap();
    encode(&mut code, &mut word);
    word[3] = word[4];
    (decode(&mut code, &mut word, &[3]), word.map(Into::into))
}

fn matrix(field: &field::Gf256, entry: impl Fn(usize, usize) -> u8) -> field::Gf256Matrix {
    field::Gf256Matrix::new(field, 2, 2, entry)
}

fn bit_llrs(posteriors: &[f64]) -> impl Iterator<Item = f64> {
    symbol_map::bit_llrs(posteriors)
}

#[test]
fn reed_solomon_words_are_of_bytes_or_of_wider_symbols() {
    let bytes = mend_an_erasure::<u8>(std::array::from_fn(|at| at as u8));
    assert_eq!(bytes, mend_an_erasure::<u16>(std::array::from_fn(|at| at as u16)));
    assert!(bytes.0.is_ok() && bytes.1[3] == 3, "{bytes:?}");
}

#[test]
fn a_matrix_takes_its_entries_from_a_closure() {
    let (field, mut swapped) = (field::Gf256::new(&Field::new(8).unwrap(), Simd::SCALAR).unwrap(), [0; 2]);
    matrix(&field, |row, column| u8::from(row != column)).apply(&[5, 9], &mut swapped);
    assert_eq!(swapped, [9, 5]);
}

#[test]
fn a_symbols_posteriors_give_an_llr_for_each_bit() {
    assert_eq!(Vec::from_iter(bit_llrs(&[0.25; 4])), [0.0; 2]);
}
