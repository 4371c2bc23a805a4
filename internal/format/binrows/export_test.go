package binrows

const BundleMark, BundleRecords = bundleMark, bundleRecords
