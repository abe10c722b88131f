// SPDX-License-Identifier: GPL-2.0
/*
 * A mapping is a mapping of the container, so faults never come here. It still holds the roamfs
 * file open, because the release after the last unmapping is what stores the pages written.
 */
#include <linux/file.h>
#include <linux/mm.h>

#include "roamfs.h"

/* Shared by the areas that one mmap() becomes through splits and forks. */
struct roamfs_mapping {
	struct vm_operations_struct ops;	/* The container's, but for the three below. */
	const struct vm_operations_struct *inner;
	struct file *file;
	refcount_t areas;
};

static struct roamfs_mapping *roamfs_mapping_of(struct vm_area_struct *vma)
{
	return container_of(vma->vm_ops, struct roamfs_mapping, ops);
}

static void roamfs_vm_open(struct vm_area_struct *vma)
{
	struct roamfs_mapping *mapping = roamfs_mapping_of(vma);

	refcount_inc(&mapping->areas);
	if (mapping->inner->open)
		mapping->inner->open(vma);
}

static void roamfs_vm_close(struct vm_area_struct *vma)
{
	struct roamfs_mapping *mapping = roamfs_mapping_of(vma);

	vma->vm_ops = mapping->inner;
	if (mapping->inner->close)
		mapping->inner->close(vma);
	if (refcount_dec_and_test(&mapping->areas)) {
		fput(mapping->file);
		kfree(mapping);
	}
}

/* A shared mapping counts as written only once it can be. */
static int roamfs_vm_mprotect(struct vm_area_struct *vma, unsigned long start, unsigned long end,
			      unsigned long flags)
{
	struct roamfs_mapping *mapping = roamfs_mapping_of(vma);
	int err = mapping->inner->mprotect ? mapping->inner->mprotect(vma, start, end, flags) : 0;

	if (!err && (flags & VM_SHARED) && (flags & VM_WRITE))
		roamfs_note_mapping(mapping->file);
	return err;
}

int roamfs_mmap(struct file *file, struct vm_area_struct *vma)
{
	/* VM_SHARED is only set where the mapping may write, now or after mprotect(). */
	bool write = vma->vm_flags & VM_SHARED;
	struct roamfs_mapping *mapping;
	struct roamfs_window *window;
	int err = roamfs_finish_open(file, false);

	if (err)
		return err;
	mapping = kmalloc(sizeof(*mapping), GFP_KERNEL_ACCOUNT);
	if (!mapping)
		return -ENOMEM;
	window = roamfs_window_for(file, 0, ROAMFS_ENDLESS, write);
	if (IS_ERR(window)) {
		kfree(mapping);
		return PTR_ERR(window);
	}

	vma_set_file(vma, window->file);
	err = call_mmap(window->file, vma);
	roamfs_window_put(window);
	if (!err && !vma->vm_ops)
		err = -ENODEV;
	if (err) {
		vma_set_file(vma, file);
		kfree(mapping);
		return err;
	}

	mapping->inner = vma->vm_ops;
	mapping->ops = *vma->vm_ops;
	mapping->ops.open = roamfs_vm_open;
	mapping->ops.close = roamfs_vm_close;
	mapping->ops.mprotect = roamfs_vm_mprotect;
	mapping->file = get_file(file);
	refcount_set(&mapping->areas, 1);
	vma->vm_ops = &mapping->ops;
	if (write && (vma->vm_flags & VM_WRITE))
		roamfs_note_mapping(file);
	return 0;
}
