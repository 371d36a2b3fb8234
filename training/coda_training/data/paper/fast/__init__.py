"""The fast recipe's data: pages as flat tables, clips that workers play, and batches on the device."""
