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
	struct vm_operations_struct ops;	/* The container's, but for open and close. */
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

int roamfs_mmap(struct file *file, struct vm_area_struct *vma)
{
	/* VM_SHARED is only set where the mapping may write, now or after mprotect(). */
	bool write = vma->vm_flags & VM_SHARED;
	struct roamfs_file *rf = file->private_data;
	struct roamfs_mapping *mapping;
	struct roamfs_window *window;
	int err;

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
	mapping->file = get_file(file);
	refcount_set(&mapping->areas, 1);
	vma->vm_ops = &mapping->ops;
	if (write)
		set_bit(ROAMFS_MAPPED, &rf->flags);
	return 0;
}
